/* The packets of net/translator_probe.h, as IPv4. The translator sends them as if they were the
 * host's, so an answer vouches for the CLAT's address too, and needs no IPv4 route. */
#pragma once

#include "net/translator_probe.h"
#include "wire/siit/siit.h"

enum {
    PING_INDEX = FARTHEST_TRANSLATOR, /* after the trace */
};

/* Writes the packet of that index to packet->bytes, and sets its size. False past the last. */
bool probe_packet_write(unsigned index, struct in_addr source, struct in_addr ping_target,
                        struct siit_packet *packet);
