/* How a CLAT's addresses, headers and checksums correspond in the two versions of IP. */
#pragma once

#include "core/catalog.h"
#include "wire/ip_header.h"

#include <net/ethernet.h>
#include <sys/param.h>

/* 192.0.0.8, which stands for any hop that has no IPv4 address (RFC 7600). */
#define DUMMY_IPV4 ((struct in_addr){htonl(0xc0000008)})

enum {
    TCP_HEADER_SIZE = 20,
    UDP_HEADER_SIZE = 8,
    HEADER_GROWTH = IPV6_HEADER_SIZE - IPV4_HEADER_SIZE,
    LARGEST_HEADER_GROWTH = HEADER_GROWTH + FRAGMENT_HEADER_SIZE,
};

struct siit_mapping {
    struct prefix prefix;
    struct in_addr ipv4; /* the host's */
    struct in6_addr ipv6;
    unsigned mtu; /* of the IPv6 link */
    bool carries_non_global;
    struct private_ranges private_ranges;
    unsigned fragment_above; /* the size in IPv6 beyond which a packet without DF is split, or 0 */
    bool accepts_connections;
    uint16_t first_port; /* 0, unless `ipv6` is the host's own, which then has the lower ports */
};

/* There must be room for a fragment header too. */
static inline unsigned ipv4_mtu_over(unsigned ipv6_mtu)
{
    return MIN(ipv6_mtu - LARGEST_HEADER_GROWTH, ETH_DATA_LEN);
}

unsigned mapping_largest_mss(const struct siit_mapping *mapping);
unsigned mapping_largest_unsplit(const struct siit_mapping *mapping);

/* Whether it carries every address of the class. */
bool mapping_carries(const struct siit_mapping *mapping, enum ip4_class class);

/* Whether the host may talk to a peer that map_peer takes. */
bool mapping_admits(const struct siit_mapping *mapping, struct in_addr peer);

/* Each gives the address in the other version. False if it is not the host's, or no peer's. */
bool map_own(const struct siit_mapping *mapping, const struct address *own, struct address *other);
bool map_peer(const struct siit_mapping *mapping, const struct address *peer,
              struct address *other);

/* Fills in all of `to` but its addresses (RFC 7915, sections 4.1 and 5.1). False if the other
 * version cannot say what `from` does. */
bool map_header(const struct ip_header *from, struct ip_header *to);

/* Where the protocol has a checksum that covers the addresses, or 0. ICMP is not counted. */
size_t transport_checksum_at(uint8_t protocol);

/* Mends that checksum, if `payload` holds it. A partial one is the pseudo-header's sum alone. */
void map_transport_checksum(const struct ip_header *from, const struct ip_header *to,
                            uint8_t *payload, size_t size, bool is_partial);
