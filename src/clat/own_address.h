/* An IPv6 address for the CLAT alone (draft-ietf-v6ops-claton). */
#pragma once

#include "core/prefix.h"

#include <net/ethernet.h>

enum {
    ADDRESS_ATTEMPTS = 3,
};

/* An address in the /64 of `host`, which is the same whenever this machine is on that network, and
 * says nothing of its addresses on others (RFC 7217). Each `attempt` gives another. */
struct in6_addr own_address_derive(const struct in6_addr *host, const struct ether_addr *hardware,
                                   unsigned attempt);

/* Sets its last 16 bits so that translating `ipv4` leaves checksums as they are. That holds only
 * for a /32 or a /96, in which the peer's address stays aligned. */
void own_address_make_neutral(struct in6_addr *own, const struct prefix *prefix,
                              struct in_addr ipv4);
