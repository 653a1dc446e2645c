/* The host's links, addresses and routers, from the kernel. */
#pragma once

#include "net/route_summary.h"

enum {
    MAX_HOST_LINKS = 16,
    MAX_HOST_ADDRESSES = 64,
    MAX_ROUTERS = 16,
};

/* What a link is for, from the least say in the prefix to the most. */
enum link_role {
    /* These two are not among a network's links. */
    LINK_DEAD_END, /* it has no carrier or no address, or leads to one subnet, as a container's does
                    */
    LINK_TUNNEL,   /* a VPN that has taken IPv4's default route */
    /* Its addresses may lead to SRV records, as a split VPN's do. */
    LINK_SIDE,
    /* No uplink has an address, so the host sends from this link's, as from loopback. From here on,
     * the prefix may depend on the link. */
    LINK_ADDRESS_SOURCE,
    /* No link has a default route. From here on, the link's neighbours may offer a prefix. */
    LINK_POSSIBLE_UPLINK,
    /* It has a default route, with or without a gateway, or is the main uplink. */
    LINK_UPLINK,
};

struct link {
    uint32_t ifindex;
    char name[IF_NAMESIZE];
    enum link_role role;
};

/* What is asked of the kernel each time. Tests put their own in its place. */
struct network_routes {
    uint32_t (*exit_for)(const struct in6_addr *address);
    bool (*has_ipv4)(void); /* other than by a CLAT or a VPN */
};

/* Only links that have carrier, and a default route or a global IPv6 address, but no dead ends such
 * as a container's. Uplinks and their addresses come first, so they are the last to be left out
 * when there are too many. Of one link's addresses, the newest are. */
struct network {
    const struct network_routes *routes;
    bool overflowed;
    uint32_t main_uplink; /* what network_main_uplink said */
    uint32_t vpn;         /* what vpn_tunnel said; it is not among the links */
    enum link_role role_of_unlisted_links;
    size_t link_count;
    size_t address_count;
    size_t router_count;
    struct link links[MAX_HOST_LINKS];
    struct link_address addresses[MAX_HOST_ADDRESSES];
    struct link_address routers[MAX_ROUTERS];
};

bool network_read(struct network *network);

/* The same, for a caller that follows the routes. */
bool network_read_with(struct network *network, struct route_summary *routes);

/* NULL if the interface is not one of the network's links. */
const struct link *network_link(const struct network *network, uint32_t ifindex);

/* Of any interface. */
enum link_role network_role_of(const struct network *network, uint32_t ifindex);

bool network_has_address_on(const struct network *network, uint32_t ifindex);

/* Whether it has an address in that one's /64, on the same link. */
bool network_has_subnet_of(const struct network *network, const struct link_address *address);
bool networks_share_subnet(const struct network *a, const struct network *b, uint32_t ifindex);

static inline bool network_is_online(const struct network *network)
{
    return network->main_uplink && network->address_count > 0;
}

/* The interface that a packet from this sender came in by, as far as it can be told. */
uint32_t network_link_of(const struct sockaddr_in6 *sender);

/* The link and the gateway that `connect` would choose for the address, or zeros for either. Where
 * a VPN diverts the address, they are those beneath it: see net/vpn.h. */
struct link_address network_router_for(const struct in6_addr *address);

/* The link that a socket must be bound to in order to go that way, or 0 if it need not be. */
uint32_t network_link_to_bind(const struct in6_addr *address);

/* The link of network_router_for. */
uint32_t network_exit_for(const struct in6_addr *address);

/* The link to the IPv6 internet. A tunnel may take that with routes that are no default. */
uint32_t network_main_uplink(void);

/* Whether the route works is not tested. A CLAT's route does not count. */
bool network_has_ipv4_route(void);
