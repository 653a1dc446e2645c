/* An address for clatd alone. With the host's, it gets only the packets that connection tracking
 * expects. */
#pragma once

#include "clat/plan.h"

/* Whether this address of the host is from SLAAC. Only then is another beside it sure to work. */
bool address_is_from_slaac(const struct in6_addr *address, uint32_t ifindex);

/* Has the kernel test the addresses of clat/own_address.h for duplicates, for about 2 s each. */
bool trial_address_claim(const struct plan *plan, struct in_addr ipv4, struct in6_addr *own);
