/* What the IPv6 routing tables say about links. The tables may be huge, so a long-running caller
 * reads them once, and then follows their changes. */
#pragma once

#include "net/kernel_watch.h"
#include "net/link_details.h"

/* 2001:1::1, which is global and yet nobody's own (RFC 7723). It stands for "the IPv6 internet". */
extern const struct in6_addr any_global_ipv6;

/* All zeros is a summary that has yet to be read. */
struct route_summary {
    bool is_current;
    size_t count;
    /* Each default route's link and gateway, and once each link of a route that someone added. */
    struct hop {
        struct link_address router;
        bool is_default;
    } * hops;
};

/* Reads the tables, unless it is current. False if they cannot be read. */
bool route_summary_update(struct route_summary *summary);
void route_summary_free(struct route_summary *summary);

/* Returns true if the change gives a link its first route. A link that loses its last one counts as
 * routed until the tables are read again. */
bool route_summary_follow(struct route_summary *summary, const struct kernel_change *change);

bool route_summary_has_link(const struct route_summary *summary, uint32_t ifindex);

/* The link and the gateway in a message about a route, or zeros for either. Of several, the first.
 */
struct link_address router_of_route(struct nlmsghdr *route);
