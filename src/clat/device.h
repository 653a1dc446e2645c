/* The CLAT's tun device, and the address and routes that go with it. They
 * vanish when the last descriptor is closed, ours or the service manager's. */
#pragma once

#include "clat/plan.h"
#include "net/netlink.h"

#define CLAT_LINK "clat"
#define CLAT_IPV4 ((struct in_addr){htonl(0xc0000001)}) /* RFC 7335 */

struct device {
    int descriptor;
    uint32_t ifindex; /* 0 while it is closed */
    bool has_route;
    uint32_t metric;
    unsigned route_mtu; /* 0 if neither is known */
};

/* These return false with errno set. */
bool device_open(struct device *device);
/* Takes over an earlier run's device, and leaves the other members as they are. */
bool device_adopt(struct device *device, int descriptor);
/* Sets whatever differs from the plan. Without `wants_route`, the host has no sign of IPv4. */
bool device_follow(struct device *device, const struct plan *plan, bool wants_route);
void device_remove(struct device *device);
