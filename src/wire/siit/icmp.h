/* ICMP in the other version, with the packets inside its errors (RFC 7915, sections 4.2 and 5.2).
 */
#pragma once

#include "wire/siit/mapping.h"

enum {
    LARGEST_ICMP_ERROR = LEAST_IPV6_MTU - IPV6_HEADER_SIZE,
};

/* In both, `message` has at least ICMP_HEADER_SIZE bytes. */
bool icmp_is_echo(const struct ip_header *header, const uint8_t *message);
bool icmp_is_error(const struct ip_header *header, const uint8_t *message);

/* In place. `whole_size` is that of the message before any fragmentation. */
void icmp_map_echo(const struct ip_header *from, const struct ip_header *to, uint8_t *message,
                   size_t whole_size);

/* Writes the error to `out`, and its size to to->payload_size. False if it has no counterpart, or
 * is not about a packet that this CLAT can have carried. */
bool icmp_map_error(const struct siit_mapping *mapping, const struct ip_header *from,
                    const uint8_t *message, struct ip_header *to, uint8_t out[LARGEST_ICMP_ERROR]);
