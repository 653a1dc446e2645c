/* The process that moves packets between the tun device and the uplink. It has no privilege. */
#pragma once

#include "net/link_details.h"
#include "wire/neighbour_discovery.h"
#include "wire/siit/siit.h"

/* It writes these in shared memory, and the supervisor reads them. */
struct translator_counters {
    uint64_t sent;
    uint64_t received;
    uint64_t dropped[SIIT_VERDICT_COUNT];
    uint64_t overflowed; /* translated, but refused by the link */
};

/* From the supervisor, one to a message. */
struct order {
    enum {
        ORDER_NEXT_HOP,
        ORDER_FILTER,
        ORDER_SOLICIT, /* the next hop, from the host's address, so that the kernel hears it answer
                        */
        ORDER_PROBE,   /* and tell of the next packet from the prefix */
    } kind;
    struct link_identity next_hop;
    bool is_beneath_vpn; /* with ORDER_NEXT_HOP */
    struct in6_addr host;
    unsigned hops; /* of a step of a trace, or 0 for a ping */
    struct in_addr target;
    struct peer_filter filter;
};

/* To the supervisor, one to a message. */
struct news {
    enum {
        NEWS_ANSWER,
        NEWS_NEXT_HOP_USED, /* every few seconds, while packets leave */
        NEWS_ADDRESS_TAKEN,
        NEWS_NARROW_PATH,
    } kind;
    struct in_addr peer;
};

struct translator_setup {
    struct siit_mapping mapping;
    struct link_details uplink;
    int tun;
    int packet_socket;
    int control;
    struct translator_counters *counters;
    struct peer_filter filter;
};

/* For a child of the supervisor. It ends when `control` is closed. */
_Noreturn void translator_run(const struct translator_setup *setup);
