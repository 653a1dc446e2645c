/* One question to the upstreams.
 *
 * They are asked in turn until one answers. The next attempt follows a silent one after a gap, and
 * one that failed on the way after a pause that doubles. An upstream is left out once it has
 * replied with an error, or could not be reached for 1.5 s. */
#pragma once

#include "server/message.h"
#include "server/upstreams.h"

enum {
    MAX_ATTEMPTS = 16,
};

/* It stays open while later ones are sent, since a late answer is still an answer. */
struct attempt {
    struct sent_query sent; /* first, so that a pointer to it is a pointer to us */
    struct upstream_exchange *exchange;
    millis sent_at;
    unsigned generation;
    uint8_t upstream;
    bool over_stream;
    bool has_edns;
};

/* How one upstream has treated this question so far. */
struct upstream_history {
    uint8_t sent;
    uint8_t errors;
    millis pauses_until;
    bool has_replied;
    bool needs_stream; /* for the next attempt, as UDP has just failed */
    bool is_truncated;
    bool lacks_edns;
};

/* All zeros until it is started. */
struct upstream_exchange {
    struct upstreams *upstreams;
    struct question_key key;
    void (*on_done)(void *context);
    void *context;

    bool is_done;
    bool reached_nobody; /* every attempt failed on the way, which says nothing about the name */
    ldns_pkt *message;   /* NULL if no upstream answered */
    struct upstream *answerer; /* or NULL; valid during on_done */

    struct timer timer;
    millis deadline;
    unsigned generation;
    size_t turn;
    struct upstream_history histories[MAX_RESOLVERS];
    size_t attempt_count;
    struct attempt attempts[MAX_ATTEMPTS];
};

/* Asks for the key's name with this type. `on_done` is called later, never from here. */
void exchange_start(struct upstream_exchange *exchange, struct upstreams *upstreams,
                    const struct question_key *key, uint16_t type, void (*on_done)(void *context),
                    void *context);

/* Frees its message too. */
void exchange_end(struct upstream_exchange *exchange);
