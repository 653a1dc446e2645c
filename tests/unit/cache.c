#include "server/cache.h"
#include "tests/unit/unit.h"

#include <stdio.h>

static struct cache cache;

static struct question_key key_of(unsigned number)
{
    struct question_key key = {.type = ns_t_aaaa, .class = ns_c_in};
    char name[32];

    (void)snprintf(name, sizeof name, "%u.example", number);
    question_set_name(&key, name);
    return key;
}

static bool is_cached(unsigned number)
{
    struct question_key key = key_of(number);

    return cache_find(&cache, &key, 0);
}

TEST(a_full_cache_drops_the_least_recently_used_reply)
{
    static uint8_t bytes[1000];
    const unsigned count = (size_t)3 * CACHE_BYTES / sizeof bytes;

    cache_open(&cache);
    for (unsigned number = 0; number < count; number++) {
        struct question_key key = key_of(number);

        cache_add_pending(&cache, &key, &cache);
        cache_complete(&cache, &key, &cache, &(struct written_reply){bytes, sizeof bytes, 60}, 0);
        assert_true(is_cached(0));
    }

    size_t kept = 0;

    for (unsigned number = 0; number < count; number++)
        kept += is_cached(number);
    assert_int_in_range(kept * sizeof bytes, CACHE_BYTES / 2, CACHE_BYTES);
    assert_true(!is_cached(1) && is_cached(count - 1));
    cache_clear(&cache);
}
