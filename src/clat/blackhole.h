/* The kernel gets the packets for the CLAT's own address too. A blackhole route keeps it from
 * forwarding or answering them. The route outlasts this process. */
#pragma once

#include "core/address.h"
#include "net/netlink.h"

/* Unless it is there. */
void blackhole_add(const struct in6_addr *address);
void blackhole_remove(const struct in6_addr *address);
/* That of an earlier run. */
void blackhole_clean_up(void);

bool route_is_our_blackhole(const struct nlmsghdr *message);
