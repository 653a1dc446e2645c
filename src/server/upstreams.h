/* The upstream resolvers, what is known of each, and the probes that find forwarding loops. */
#pragma once

#include "dns/resolvers.h"
#include "server/channel.h"

struct upstream {
    struct endpoint endpoint;
    struct channel *channels[2]; /* for datagrams, then the stream */
    struct sent_query probe;
    millis loops_until;  /* our own probe came back through it */
    millis stream_until; /* it answered over TCP what it had not over UDP */
    bool honours_option; /* it answers the empty PREFIX64 option with A records */
};

struct upstreams {
    struct loop *loop;
    uint16_t option_code;
    unsigned generation; /* of the list */
    uint64_t probe_token;
    millis next_probe;
    size_t count;
    size_t preferred; /* the first, unless it was silent lately */
    millis preferred_until;
    struct upstream items[MAX_RESOLVERS];
};

/* False if the list is the same as before. Queries under way still get their replies. */
bool upstreams_replace(struct upstreams *upstreams, const struct resolvers *resolvers);

/* Sends each upstream a question that comes back only through a loop; at most every 2 s. */
void upstreams_probe(struct upstreams *upstreams);

/* To be called every second, so that an upstream is used again when its loop or silence is over. */
void upstreams_reconsider(struct upstreams *upstreams);

/* True if the name is one of our probes. That upstream is then left out for a while. */
bool upstreams_catch_probe(struct upstreams *upstreams, const char *name);
