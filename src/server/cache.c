#include "server/cache.h"

#include "core/hash.h"
#include "os/log.h"

#include <sys/random.h>

void cache_open(struct cache *cache)
{
    TAILQ_INIT(&cache->entries);
    if (getrandom(&cache->seed, sizeof cache->seed, 0) < 0)
        cache->seed = (uintptr_t)cache;
}

static size_t size_of(const struct cache_entry *entry)
{
    return sizeof *entry + entry->key_size + entry->reply_size;
}

static void discard(struct cache *cache, struct cache_entry *entry)
{
    LIST_REMOVE(entry, in_bucket);
    TAILQ_REMOVE(&cache->entries, entry, by_age);
    cache->bytes -= size_of(entry);
    free(entry);
}

static void shrink_to(struct cache *cache, size_t bytes)
{
    for (struct cache_entry *oldest = TAILQ_FIRST(&cache->entries), *next;
         oldest && cache->bytes > bytes; oldest = next) {
        next = TAILQ_NEXT(oldest, by_age);
        discard(cache, oldest);
    }
}

void cache_clear(struct cache *cache)
{
    shrink_to(cache, 0);
}

static size_t bucket_of(const struct cache *cache, const struct question_key *key)
{
    uint64_t hash = hash_bytes(cache->seed, key, question_size(key));

    return random_next(&hash) % CACHE_BUCKETS; /* so that all of the secret seed counts */
}

static struct cache_entry *find(struct cache *cache, const struct question_key *key)
{
    struct cache_entry *entry = LIST_FIRST(&cache->buckets[bucket_of(cache, key)]);

    while (entry && (entry->key_size != question_size(key) ||
                     memcmp(entry->bytes, key, entry->key_size) != 0))
        entry = LIST_NEXT(entry, in_bucket);
    return entry;
}

const struct cache_entry *cache_find(struct cache *cache, const struct question_key *key,
                                     millis now)
{
    struct cache_entry *entry = find(cache, key);

    if (!entry)
        return NULL;
    if (now >= entry->expires) {
        discard(cache, entry);
        return NULL;
    }
    TAILQ_REMOVE(&cache->entries, entry, by_age);
    TAILQ_INSERT_TAIL(&cache->entries, entry, by_age);
    return entry;
}

static struct cache_entry *add(struct cache *cache, const struct question_key *key,
                               size_t reply_size)
{
    struct cache_entry *entry = must(malloc(sizeof *entry + question_size(key) + reply_size));

    *entry = (struct cache_entry){.expires = NEVER,
                                  .key_size = (uint16_t)question_size(key),
                                  .reply_size = (uint16_t)reply_size};
    memcpy(entry->bytes, key, entry->key_size);
    shrink_to(cache, CACHE_BYTES - size_of(entry));
    cache->bytes += size_of(entry);
    LIST_INSERT_HEAD(&cache->buckets[bucket_of(cache, key)], entry, in_bucket);
    TAILQ_INSERT_TAIL(&cache->entries, entry, by_age);
    return entry;
}

void cache_add_pending(struct cache *cache, const struct question_key *key, void *pending)
{
    add(cache, key, 0)->pending = pending;
}

void cache_complete(struct cache *cache, const struct question_key *key, const void *pending,
                    const struct written_reply *reply, millis now)
{
    struct cache_entry *entry = find(cache, key);

    if (!entry || entry->pending != pending)
        return;
    discard(cache, entry);
    if (reply->lifetime == 0)
        return;
    entry = add(cache, key, reply->size);
    entry->stored = now;
    entry->expires = now + SECONDS(reply->lifetime);
    memcpy(entry->bytes + entry->key_size, reply->bytes, reply->size);
}
