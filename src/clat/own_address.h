/* An IPv6 address for the CLAT alone (draft-ietf-v6ops-claton). With the host's, it gets only the
 * packets that connection tracking expects. */
#pragma once

#include "core/prefix.h"

/* Whether this address of the host is from SLAAC. Only then may a host take another beside it. */
bool address_is_from_slaac(const struct in6_addr *address, uint32_t ifindex);

/* Draws a random address in the /64 of `host`, with which translating `ipv4` into the prefix leaves
 * checksums as they are, and has the kernel test it for duplicates. That takes about 2 s. */
bool own_address_claim(const struct in6_addr *host, uint32_t ifindex, const struct prefix *prefix,
                       struct in_addr ipv4, struct in6_addr *own);
