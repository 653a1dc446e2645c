/* An IPv4 header with its options, or an IPv6 header with its extensions, as one struct. */
#pragma once

#include "core/address.h"

enum {
    IPV4_HEADER_SIZE = 20,
    IPV6_HEADER_SIZE = 40,
    FRAGMENT_HEADER_SIZE = 8,
    ICMP_HEADER_SIZE = 8,
    ICMP_CHECKSUM_AT = 2,
    LEAST_IPV6_MTU = 1280,
    LARGEST_IP_SIZE = 0xffff,
};

struct ip_header {
    struct address source; /* its family is the header's */
    struct address destination;
    uint8_t traffic_class;
    uint8_t hops;
    uint8_t protocol;
    bool dont_fragment;       /* IPv4 only */
    bool has_fragment_header; /* IPv6 only */
    bool has_more_fragments;
    size_t fragment_offset; /* in bytes */
    uint32_t id;
    size_t payload_size; /* as the header states it */

    /* Only reading sets these. */
    size_t size;
    size_t source_route_at; /* where a route says that it has hops left, or 0 */
};

/* False if the header is malformed or cut short. The payload need not be there, and IPv4's checksum
 * is not verified. */
bool ip_header_read(const uint8_t *bytes, size_t size, struct ip_header *header);

/* Writes it, with no options, so that it ends at `payload`. Returns where it starts. */
uint8_t *ip_header_prepend(const struct ip_header *header, uint8_t *payload);

static inline bool ip_is_ipv6(const struct ip_header *header)
{
    return header->source.family == AF_INET6;
}

static inline bool ip_is_fragment(const struct ip_header *header)
{
    return header->has_more_fragments || header->fragment_offset > 0;
}

static inline bool ip_carries_icmp(const struct ip_header *header)
{
    return header->protocol == (ip_is_ipv6(header) ? IPPROTO_ICMPV6 : IPPROTO_ICMP);
}

/* The sum of the pseudo-header for a message of that size. It is 0 for ICMPv4, which has none. */
uint16_t ip_pseudo_sum(const struct ip_header *header, size_t message_size);
