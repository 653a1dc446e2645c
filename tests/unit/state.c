#include "core/hash.h"
#include "state/encoding.h"
#include "tests/unit/made_up_host.h"
#include "tests/unit/unit.h"

static struct state state;
static struct state_files files;

static void encode_and_decode(void)
{
    state_encode(&state, &files);
    memset(&state, 0xff, sizeof state);
    assert_null(state_decode(&files.main, encoded_size(&files.main), &state));
}

TEST(every_method_and_status_comes_back_and_0_2_0_uses_only_a_pool_that_serves_all)
{
    for (enum method method = 0; method < METHOD_COUNT; method++)
        for (enum offer_status status = OFFER_USABLE; status <= OFFER_REJECTED; status++) {
            const struct frozen_offer *seen = &files.main.catalog.pools->offer;

            state = (struct state){.catalog = {.pool_count = 1, .unanswered = ALL_METHODS}};
            state.catalog.pools[0] = pool_from(method, "2001:db8:64::/96", NEVER);
            state.catalog.pools[0].offer.status = status;
            encode_and_decode();
            assert_int_equal(state.catalog.pools->offer.method, method);
            assert_int_equal(state.catalog.pools->offer.status, status);
            assert_int_equal(state.catalog.unanswered, ALL_METHODS);
            assert_int_in_range(seen->method, 0, 5);
            assert_int_equal(files.main.catalog.unanswered, 0x3f);
            assert_int_equal(seen->rejected || seen->overruled, status != OFFER_USABLE);
        }
}

static const char *names_read_from(const char *bytes, size_t size, size_t size_when_written)
{
    state = (struct state){0};
    encode_and_decode();
    files.main.catalog.additions_checksum = (uint32_t)hash_bytes(0, bytes, size_when_written) | 1;
    state_decode_additions(&files.main, bytes, size, &state);
    return state.catalog.policy.fallback_names;
}

TEST(additions_of_a_later_or_an_earlier_release_are_read_as_far_as_they_are_known)
{
    static char bytes[2 * sizeof files.additions] = "a.example";

    memset(bytes + sizeof files.additions, 0xff, sizeof files.additions);
    for (size_t size = sizeof "a.example"; size <= sizeof bytes; size++)
        assert_string_equal(names_read_from(bytes, size, size), "a.example");
}

TEST(additions_of_another_state_or_with_an_endless_list_are_left_out)
{
    static char bytes[sizeof files.additions] = "a.example";

    assert_string_equal(names_read_from(bytes, sizeof bytes, 9), "");
    memset(bytes, 'a', sizeof bytes);
    assert_string_equal(names_read_from(bytes, sizeof bytes, sizeof bytes), "");
}
