#pragma once

#include "core/address.h"

/* Whether the kernel has a route to the address, policy rules included. Sends nothing. In doubt it
 * says yes, which leaves the address alone. Safe in a signal handler. */
bool route_exists(struct in_addr address);

/* The same, keeping a socket for the next call. `probe` starts at -1, and the caller closes it. */
bool route_exists_by_probe(int *probe, struct in_addr address);
