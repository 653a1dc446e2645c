/* What this host has for IPv4: a native default route, a CLAT, or neither. */
#pragma once

#include "core/address.h"

#include <net/if.h>

struct ipv4_uplink {
    bool is_native;
    bool is_barred; /* by a blackhole or a dummy link, a rule, or a route for public addresses */
    bool has_dead_route;         /* a default route that is ROUTE_DEAD */
    uint32_t dead_metric;        /* the lowest of those */
    bool dead_route_is_first;    /* that one comes before any CLAT's */
    uint32_t tunnel;             /* the one that public addresses are routed into, or 0 */
    bool has_tunnel_route;       /* a default route that is not native */
    uint32_t tunnel_metric;      /* the highest of those */
    char clat_link[IF_NAMESIZE]; /* of a default route from 192.0.0.0/29, or empty */
    struct in_addr clat_address;
};

/* A tunnel's default route is not native, unless the tunnel is `prefix_link`, the way to the NAT64.
 * A CLAT on `ignored_link`, which may be NULL, is left out. False if the kernel does not tell. */
bool ipv4_uplink_read(struct ipv4_uplink *uplink, uint32_t prefix_link, const char *ignored_link);

struct ipv4_way {
    uint32_t ifindex;
    struct in_addr source;
};

/* What the kernel would choose, given a `condition` such as RTA_OIF or RTA_MARK. Zeros if none. */
struct ipv4_way ipv4_way_to(struct in_addr peer, uint16_t condition, uint32_t value);
