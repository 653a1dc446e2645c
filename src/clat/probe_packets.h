/* The packets of net/nat64_probe.h, as IPv4. The translator sends them as if they were the
 * host's, so an answer vouches for the CLAT's address too, and needs no IPv4 route. */
#pragma once

#include "wire/siit/siit.h"

/* Writes a step of a trace, or for 0 hops a ping, to packet->bytes, and sets its size. */
void probe_packet_write(unsigned hops, const struct siit_mapping *mapping, struct in_addr target,
                        struct siit_packet *packet);
