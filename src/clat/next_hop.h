/* The neighbour that takes the CLAT's packets. The kernel finds it, and resolves it. */
#pragma once

#include "core/address.h"

#include <net/ethernet.h>

struct next_hop {
    uint32_t ifindex; /* 0 if there is no route */
    struct in6_addr address;
};

struct next_hop next_hop_to(const struct in6_addr *peer);

/* False while its hardware address is unknown. */
bool next_hop_hardware(const struct next_hop *hop, struct ether_addr *hardware);

/* The kernel does not see what a packet socket sends. This has it resolve or confirm the neighbour,
 * as a packet of its own would. */
void next_hop_use(const struct next_hop *hop);
