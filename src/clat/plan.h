/* What the CLAT should do on this host as it is now, or why it should do nothing. */
#pragma once

#include "clat/next_hop.h"
#include "core/catalog.h"
#include "net/ipv4_uplink.h"
#include "net/link_details.h"
#include "state/format.h"

struct plan {
    const char *obstacle; /* NULL if a CLAT should run; only then does all below `pool` count */
    bool needs_none;      /* it has IPv4, so no change to IPv6 or to the prefix matters */
    bool awaits_prefix;
    millis holds_until; /* unless something happens */
    struct ipv4_uplink ipv4;
    struct proof_basis proof_basis;
    struct pool pool;

    bool carries_non_global;
    struct private_ranges private_ranges;
    struct next_hop next_hop;
    struct link_details uplink;
    unsigned mtu;           /* of the IPv6 route */
    struct in6_addr source; /* an address of the host, in the /64 to use */
};

/* The name of our CLAT's link. While that is not ours, a link of that name is another CLAT's. */
struct own_link {
    const char *name;
    bool is_ours;
};

/* Replaces the last plan, and keeps its subnet if the host still has it. */
void plan_make(struct plan *plan, struct own_link own_link, bool is_cautious);

/* False if the host may have been plugged in elsewhere between the two. */
bool plan_is_for_same_network(const struct plan *a, const struct plan *b);

bool plan_carries_same_addresses(const struct plan *a, const struct plan *b);

unsigned plan_ipv4_mtu(const struct plan *plan);
