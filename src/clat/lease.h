/* The link `clat`, its address and its route are a lease. Others hang routes and masqueraded
 * connections on them, which the kernel drops when the address goes. So evidence ends a lease, and
 * a moment's trouble does not. One function makes every transition, and it does no I/O.
 *
 *     The obstacle     OFF or TRYING     BOUND         HOLDING
 *     is none          BOUND             BOUND         BOUND
 *     needs a probe    TRYING            HOLDING       HOLDING, and after 30 s TRYING
 *     may pass         OFF               HOLDING       HOLDING, and after 30 s OFF
 *     is evidence      OFF               OFF           OFF
 *
 * A silent NAT64 is no obstacle to an address that it has answered, or to an announced prefix. */
#pragma once

#include "clat/address_choice.h"
#include "net/clat_obstacle.h"

enum lease_state {
    LEASE_OFF,
    LEASE_TRYING,  /* the link has no address yet, and probes go out */
    LEASE_BOUND,   /* it has its address and its route */
    LEASE_HOLDING, /* it keeps both through some trouble */
};

#define HOLDING_TIME SECONDS(30)
#define LONGEST_EXPIRED_USE SECONDS(24 * 3600)

/* The host as it is now. */
struct survey {
    enum clat_obstacle obstacle; /* if the host alone shows one */
    const struct state *state;   /* all zeros if there is none; unread beside IPv4 */
    bool requires_dnssec;
    bool is_offered; /* or else the plan has the lease's own grant */
    struct plan plan;
};

/* What has come of the lease's plan since the last decision. */
struct lease_news {
    bool is_answered;      /* a packet has come from the prefix to the CLAT's address */
    bool host_is_answered; /* by the probe from the host's own address */
    unsigned host_hops;    /* the hop limit of that probe, or 0 for a ping */
    bool address_is_taken;
    bool cannot_share;
    bool has_failed;
};

/* The probing from the address in use. */
struct trial {
    bool has_answered;
    bool host_is_answered; /* before the round under way began */
    unsigned host_hops;
    millis probe_at; /* the next packet or the round's end, or NEVER */
    unsigned step;   /* of the round */
    millis pause;    /* after the last round that was silent, or 0 */
};

/* All zeros is off. It holds no pointers, as it is handed on through a restart. */
struct lease {
    enum lease_state state;
    enum clat_obstacle obstacle;
    struct plan plan;
    struct address_choice address;
    struct trial trial;
    millis holds_until;
    /* A VPN's kill switch keeps the prefix from being renewed. This is NEVER while a VPN is up, and
     * then a day later, since the VPN may have to connect again from behind its kill switch. */
    millis vpn_grace_ends;
    millis restart_at;    /* after the last failure */
    millis restart_pause; /* before that */
};

struct lease_actions {
    bool translates;
    bool probes;         /* with one packet from the CLAT's address */
    unsigned probe_hops; /* its hop limit, or 0 for a ping */
    bool probes_from_host;
    millis wake_at;
};

/* `is_cautious`: a prefix that the network does not announce must answer before it gets a route. */
struct lease_actions lease_decide(struct lease *lease, const struct survey *survey,
                                  struct lease_news news, bool is_cautious, millis now);

/* Whether the prefix on offer is a lesser one that has only taken the place of the lease's own for
 * want of an answer. On the same network, that is no reason to break connections. */
bool lease_outranks_offer(const struct lease *lease, const struct survey *survey, millis now);

static inline bool lease_has_route(const struct lease *lease)
{
    return lease->state == LEASE_BOUND || lease->state == LEASE_HOLDING;
}

/* Whether it would share the host's address, if the kernel let it. */
bool lease_fails_to_share(const struct lease *lease);
