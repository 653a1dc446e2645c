/* What only netlink can tell about a route. */
#pragma once

#include "core/address.h"

enum {
    LOOPBACK_LINK = 1,
};

struct route_details {
    bool is_default;
    bool link_is_down;
    bool has_gateway;
    bool names_source;
    bool is_advertised;
    uint8_t length;
    uint32_t ifindex;
};

struct nlmsghdr;

/* Of an RTM_NEWROUTE message. */
struct route_details route_details_of(struct nlmsghdr *message);

/* Of the route that the kernel would choose. False if it cannot be asked, or has none. */
bool route_details_read(const struct address *peer, struct route_details *details);

/* Whether an `unreachable` route that is no default route covers the address, in any table. */
bool route_guards(struct in_addr address);

/* Whether the address is that link's or the loopback's. True in doubt. */
bool link_may_send_from(uint32_t ifindex, struct in_addr address);

/* From an RTM_NEWLINK message, as `ip link` calls it. Empty for hardware. */
const char *link_kind_in(struct nlmsghdr *message);

/* True for WireGuard, TUN, TAP, PPP, GRE and the like. */
bool link_is_tunnel(uint32_t ifindex);
