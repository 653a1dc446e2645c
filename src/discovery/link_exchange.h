/* Asking the neighbours on each link, as the DHCPv6, PCP and RA methods do. */
#pragma once

#include "discovery/context.h"

struct link_exchange;

/* A peer is one of the network's links, or for PCP one of its routers. */
struct link_protocol {
    enum method method;
    const millis *pauses;  /* after each transmission, up to a 0 */
    bool has_many_senders; /* so one answer from a link does not end the wait */
    /* Opens its sockets. Returns NULL, or why the method is skipped. */
    const char *(*open)(struct link_exchange *exchange);
    bool (*send)(struct link_exchange *exchange, size_t peer);
    void (*receive)(void *exchange, int descriptor);
};

struct link_exchange {
    struct discovery *discovery;
    const struct link_protocol *protocol;
    const char *skipped;
    millis started;
    millis next_send; /* NEVER once it has given up */
    size_t send_count;
    uint32_t unanswered; /* a bit for each peer; at first, for each trusted link */
    uint32_t reached;    /* a bit for each peer to which a packet could be sent */
    uint32_t heard_links;
    size_t socket_count;
    struct watcher sockets[MAX_ROUTERS];
    uint8_t transaction[8];
    struct catalog *offers; /* those that do not go through the announcement cache, or NULL */
};

extern const struct link_protocol dhcpv6_protocol, pcp_protocol, ra_protocol;

/* Starts the method if need be, and sends what is due. */
void link_exchange_run(struct discovery *discovery, const struct link_protocol *protocol);

/* Adds a started method's offers to the findings. */
struct method_report link_exchange_report(struct link_exchange *exchange);

/* Whether the result should still wait for it, which is for under a second. Takes NULL. */
bool link_exchange_is_awaited(const struct link_exchange *exchange);

/* Whether a reply may still come. Takes NULL. */
bool link_exchange_is_open(const struct link_exchange *exchange);

/* For the protocols to call. link_exchange_watch takes the descriptor over, and the other two cause
 * a new step of the discovery. */
void link_exchange_watch(struct link_exchange *exchange, int descriptor);
void link_exchange_hear(struct link_exchange *exchange, const struct sender *sender,
                        const struct announcements *announcements /* may be NULL */);
void link_exchange_stop_asking(struct link_exchange *exchange, uint32_t peers);
