/* An IPv6 address for the CLAT alone (draft-ietf-v6ops-claton). */
#pragma once

#include "clat/plan.h"

enum {
    ADDRESS_ATTEMPTS = 3,
    LONGEST_SUBNET_WITH_ROOM = 126, /* a /127 has only the host and its router */
};

/* An address in the host's subnet, or in its /64 if the subnet has no room. It is the same whenever
 * this machine is on that network, and says nothing of its addresses on others (RFC 7217). Each
 * `attempt` gives another. Where it can, it spares the translation of `ipv4` any change to
 * checksums. */
struct in6_addr own_address_derive(const struct plan *plan, struct in_addr ipv4, unsigned attempt);
