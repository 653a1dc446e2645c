/* Asks the kernel which way a packet would go, policy rules included. Nothing is sent. In doubt
 * the answers are those that leave an address alone. Safe in a signal handler. */
#pragma once

#include "core/synthesis.h"
#include "os/route_details.h"

extern const struct routes kernel_routes;

bool route_exists_to_ipv6(const struct in6_addr *address);

/* The one test for ROUTE_DEAD. `source` is the address that the kernel would send from, or 0. */
bool route_is_dead(const struct route_details *route, struct in_addr source, struct in_addr peer);

/* kernel_routes.to_ipv4, keeping a socket for the next call. `probe` starts as an unconnected UDP
 * socket or as -1, and the caller closes it. */
enum ipv4_route route_to_ipv4(int *probe, struct in_addr address, const struct in6_addr *instead);
