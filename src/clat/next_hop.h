/* The neighbour that takes the CLAT's packets. The kernel finds it, and resolves it. */
#pragma once

#include "core/address.h"

#include <net/ethernet.h>

struct next_hop {
    uint32_t ifindex; /* 0 if there is no route */
    struct in6_addr address;
};

struct next_hop next_hop_to(const struct in6_addr *peer);

struct neighbour {
    uint16_t state;
    bool is_resolved;
    struct ether_addr hardware;
};

/* As the kernel has it. */
struct neighbour next_hop_look_up(const struct next_hop *hop);

/* The kernel does not see what a packet socket sends. This has it resolve or confirm the neighbour,
 * as a packet of its own would. */
void next_hop_use(const struct next_hop *hop);
