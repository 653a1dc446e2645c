/* The upstream resolvers, what is known of each, and the probes that find forwarding loops. */
#pragma once

#include "dns/resolvers.h"
#include "server/channel.h"

struct upstream {
    struct sent_query probe; /* first, so that a pointer to it is a pointer to us */
    struct endpoint endpoint;
    struct channel *channels[2]; /* for datagrams, then the stream */
    millis loops_until;          /* our own probe came back through it */
    millis rests_until;          /* its certificate was refused */
    millis rest;
    const char *certificate_fault; /* the last one that was logged */
    bool ignores_udp;              /* its last answer came over TCP, after UDP had brought none */
    bool honours_option;           /* it answers the empty PREFIX64 option with A records */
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

bool upstream_is_usable(const struct upstream *upstream);

/* Logs it, and leaves the upstream alone for a time that doubles from 1 to 30 s. */
void upstream_refuse_certificate(struct upstream *upstream, const char *fault);

/* Later queries get new connections, as the old ones may be from an address that is gone. */
void upstreams_reconnect(struct upstreams *upstreams);

/* Sends each upstream a question that comes back only through a loop; at most every 2 s. */
void upstreams_probe(struct upstreams *upstreams);

/* To be called every second, so that an upstream is used again when its loop or silence is over. */
void upstreams_reconsider(struct upstreams *upstreams);

/* True if the name is one of our probes. That upstream is then left out for a while. */
bool upstreams_catch_probe(struct upstreams *upstreams, const char *name);
