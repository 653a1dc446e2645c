/* Which packets are the CLAT's, where it has the host's own IPv6 address. */
#pragma once

#include "wire/ip_header.h"

enum {
    REMEMBERED_DATAGRAMS = 64,
};

/* Only a first fragment shows a port. These are marks of the last ones that were the host's. Their
 * later fragments would otherwise fill the memory that IPv4 has for reassembly. */
struct hosts_datagrams {
    uint64_t marks[REMEMBERED_DATAGRAMS];
};

/* For both, `payload` has as many bytes as the header states. A packet may leave if no answer to it
 * could be taken for the host's. */
bool shared_ports_let_out(uint16_t first_port, const struct ip_header *header,
                          const uint8_t *payload);

/* An echo's reply is the CLAT's as well as the host's, and so is a fragment that overtakes its
 * first. Whoever has not asked for it ignores it. */
bool shared_ports_take_in(uint16_t first_port, const struct ip_header *header,
                          const uint8_t *payload, struct hosts_datagrams *hosts);
