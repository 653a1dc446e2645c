#include "dns/key_cache.h"

#include <string.h>

/* An offer expires with its keys, so a refresh on a key that is nearly spent would gain nothing. */
static const millis LEAST_USEFUL_LIFE = SECONDS(30);

void key_cache_restore(const struct key_cache *cache, struct client *client)
{
    for (const struct cached_key *key = cache->keys; key < cache->keys + cache->count; key++) {
        if (key->expires - clock_now() < LEAST_USEFUL_LIFE)
            continue;

        struct question *question = client_add_cached(client, key->zone, key->type);

        question_answer(question, &(getdns_bindata){key->size, (uint8_t *)key->message});
        question->reply.expires = key->expires;
        question->is_cached = true;
    }
}

void key_cache_save(struct key_cache *cache, const struct client *client)
{
    cache->count = 0;
    for (const struct question *question = NULL;
         cache->count < MAX_CACHED_KEYS && (question = client_next(client, question));) {
        struct cached_key *key = &cache->keys[cache->count];
        bool is_key = question->type == GETDNS_RRTYPE_DS || question->type == GETDNS_RRTYPE_DNSKEY;

        if (!is_key || !question->is_proven || question->wire.size > sizeof key->message)
            continue;
        stpcpy(key->zone, question->name);
        key->type = question->type;
        key->expires = question->reply.expires;
        key->size = question->wire.size;
        memcpy(key->message, question->wire.data, key->size);
        cache->count++;
    }
}
