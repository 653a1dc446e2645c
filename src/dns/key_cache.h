/* Keeps DS and DNSKEY answers from one discovery to the next, for their TTL. They are validated
 * again each time they are used. They are most of a discovery's questions, and their TTLs are far
 * longer than the pause between refreshes. */
#pragma once

#include "dns/client.h"

enum {
    MAX_CACHED_KEYS = 64,
    LARGEST_CACHED_KEY = 2048,
};

/* It holds no pointers. All zeros is an empty cache. */
struct key_cache {
    size_t count;
    struct cached_key {
        char zone[NAME_SIZE];
        uint16_t type;
        millis expires;
        size_t size;
        uint8_t message[LARGEST_CACHED_KEY];
    } keys[MAX_CACHED_KEYS];
};

void key_cache_restore(const struct key_cache *cache, struct client *client);

/* Replaces the cache with the client's keys that have led to a secure verdict. */
void key_cache_save(struct key_cache *cache, const struct client *client);
