/* Echo requests through a NAT64 to its own IPv4 address (the heuristic draft, section 3.2). */
#pragma once

#include "core/catalog.h"

/* Where to ping. False if the pool names no address that may be pinged. */
bool ping_target(const struct pool *pool, struct in6_addr *target);

/* Needs a group in net.ipv4.ping_group_range, or CAP_NET_RAW; else -1 and errno. */
int ping_open(void);

void ping_send(int descriptor, const struct in6_addr *target, uint64_t token);

/* Reads one packet. True if it is a reply that carries the token. */
bool ping_receive(int descriptor, uint64_t token, struct in6_addr *from);
