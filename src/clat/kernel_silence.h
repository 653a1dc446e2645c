/* Keeps the kernel from speaking for the CLAT's two addresses on the uplink. It gets the packets
 * for the IPv6 address too, and a blackhole route keeps it from forwarding or answering them. It
 * would answer ARP for the IPv4 address, which every CLAT has, so arp_ignore is set.
 *
 * Both outlast this process. The route's metric tells a later run whose arp_ignore to put back. */
#pragma once

#include "core/address.h"
#include "net/netlink.h"

struct kernel_silence {
    struct in6_addr address;
    uint32_t changed_link; /* whose arp_ignore we have set, or 0 */
};

/* It also puts back a route that has gone. For another address or uplink, end it first. */
void kernel_silence_keep(struct kernel_silence *silence, const struct in6_addr *address,
                         uint32_t uplink);
void kernel_silence_end(struct kernel_silence *silence);
/* That of an earlier run. */
void kernel_silence_clean_up(void);

bool route_is_our_blackhole(const struct nlmsghdr *message);
