/* One link, and the host's addresses on it. */
#pragma once

#include "core/address.h"

#include <linux/if_addr.h>
#include <net/ethernet.h>
#include <net/if.h>

/* What a packet socket finds before the IP header. */
enum framing {
    FRAMING_UNKNOWN, /* as on InfiniBand */
    FRAMING_ETHERNET,
    FRAMING_NONE,   /* WireGuard, tun and mobile modems */
    FRAMING_HIDDEN, /* PPP and the like, whose drivers add a header that offloads trip over */
};

struct link_details {
    uint32_t ifindex;
    enum framing framing;
    struct ether_addr hardware;
    unsigned mtu;
    bool is_up;
    bool has_carrier;
    uint32_t carrier_changes; /* tells of a loss that was over before we looked */
    char name[IF_NAMESIZE];
    char kind[IF_NAMESIZE]; /* as `ip link` calls it; empty for hardware */
};

struct link_address {
    uint32_t ifindex;
    struct in6_addr address;
    bool temporary;
    uint32_t created; /* of an address of the host, in hundredths of a second */
};

/* All zeros with errno set on failure, which is ENODEV if there is no such link. */
struct link_details link_details_of(uint32_t ifindex);

/* VPN clients bar traffic with a route by such a link. */
bool link_is_dummy(uint32_t ifindex);

/* Its family is 0 if the link has no such address. */
struct ifaddrmsg address_details_of(const struct in6_addr *address, uint32_t ifindex);
