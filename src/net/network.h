/* The host's links, addresses and routers, from the kernel. */
#pragma once

#include "core/address.h"

#include <net/if.h>

enum {
    MAX_LINKS = 16,
    MAX_HOST_ADDRESSES = 64,
    MAX_ROUTERS = 8,
};

struct link {
    uint32_t ifindex;
    char name[IF_NAMESIZE];
};

struct link_address {
    uint32_t ifindex;
    struct in6_addr address;
    bool temporary;
};

/* Only links that have carrier, and a global IPv6 address or a default router. */
struct network {
    bool overflowed;
    size_t link_count;
    size_t address_count;
    size_t router_count;
    struct link links[MAX_LINKS];
    struct link_address addresses[MAX_HOST_ADDRESSES];
    struct link_address routers[MAX_ROUTERS];
};

bool network_read(struct network *network);

/* NULL if the interface is not one of the network's links. */
const struct link *network_link(const struct network *network, uint32_t ifindex);

/* The interface that packets to the address would leave by, or 0. */
uint32_t network_exit_for(const struct in6_addr *address);
