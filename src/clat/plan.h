/* The terms on which a CLAT runs: its prefix, and the way to that. */
#pragma once

#include "clat/next_hop.h"
#include "net/ipv4_uplink.h"
#include "net/link_details.h"
#include "state/state.h"

/* From the state that last offered the prefix. */
struct grant {
    struct pool pool; /* its prefix has length 0 if there is none */
    bool carries_non_global;
    struct private_ranges private_ranges;
    struct proof_basis proof_basis;
    uint64_t config_stamp;
};

struct plan {
    struct grant grant;
    struct ipv4_uplink ipv4;
    struct next_hop next_hop;
    struct link_details uplink;
    unsigned mtu;                   /* of the IPv6 route */
    struct in6_addr source;         /* the address of the host to share, or to stand beside */
    struct in6_addr kernels_source; /* the one that the host itself sends from */
    uint8_t subnet_length;          /* of the host's prefix around `source`, from 64 to 128 */
    struct in6_addr configured;     /* clat.address, or unspecified */
    bool may_share;                 /* clat.share_address */
};

static inline bool subnet_is_same(const struct in6_addr *a, const struct in6_addr *b)
{
    return a->s6_addr32[0] == b->s6_addr32[0] && a->s6_addr32[1] == b->s6_addr32[1];
}

/* The same prefix, uplink and subnet. */
bool plan_is_for_same_network(const struct plan *a, const struct plan *b);

/* That, and the carrier has not gone in between. */
bool plan_is_for_same_attachment(const struct plan *a, const struct plan *b);

bool plan_carries_same_addresses(const struct plan *a, const struct plan *b);

static inline bool plan_has_configured_address(const struct plan *plan)
{
    return !IN6_IS_ADDR_UNSPECIFIED(&plan->configured);
}

unsigned plan_ipv4_mtu(const struct plan *plan);
