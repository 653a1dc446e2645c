/* Finished replies by question, and the questions that are being answered. The least recently used
 * go when it is full. */
#pragma once

#include "server/message.h"

#include <sys/queue.h>

enum {
    CACHE_BYTES = 4 * 1024 * 1024,
    CACHE_BUCKETS = 1 << 15,
};

struct cache_entry {
    LIST_ENTRY(cache_entry) in_bucket;
    TAILQ_ENTRY(cache_entry) by_age;
    void *pending; /* whoever is answering it, or NULL once it has a reply */
    millis stored;
    millis expires;
    uint16_t key_size;
    uint16_t reply_size;
    uint8_t bytes[]; /* the key, then the reply */
};

struct cache {
    uint64_t seed;
    size_t bytes;
    TAILQ_HEAD(, cache_entry) entries;
    LIST_HEAD(, cache_entry) buckets[CACHE_BUCKETS];
};

void cache_open(struct cache *cache);
void cache_clear(struct cache *cache);

/* The entry lasts until the next call. */
const struct cache_entry *cache_find(struct cache *cache, const struct question_key *key,
                                     millis now);

/* For a question that cache_find has just missed. */
void cache_add_pending(struct cache *cache, const struct question_key *key, void *pending);

/* Stores the reply, unless the cache was cleared while it was pending. */
void cache_complete(struct cache *cache, const struct question_key *key, const void *pending,
                    const struct written_reply *reply, millis now);
