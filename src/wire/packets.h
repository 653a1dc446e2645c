/* The packets of the link methods. Pure: bytes in, structs out. The parsers return false for a
 * packet that must be ignored as a whole. */
#pragma once

#include "discovery/announcement_cache.h"

/* Router Advertisements (RFC 4861, 8106, 8781). `dns64_type` is 0 when that option is off. */
bool ra_parse(const uint8_t *bytes, size_t size, uint8_t dns64_type, struct notices *notices);
bool ra_parse_options(const uint8_t *bytes, size_t size, uint8_t dns64_type,
                      struct notices *notices);

/* DHCPv6 (RFC 8415, 8115), from the UDP header on. */
enum {
    DHCPV6_ID_SIZE = 3,
    DHCPV6_REQUEST_SIZE = 64,
    DHCPV6_CLIENT_PORT = 546,
};
size_t dhcpv6_build_request(uint8_t out[DHCPV6_REQUEST_SIZE], const uint8_t id[DHCPV6_ID_SIZE],
                            uint16_t dns64_code);
bool dhcpv6_parse_reply(const uint8_t *bytes, size_t size, const uint8_t id[DHCPV6_ID_SIZE],
                        uint16_t dns64_code, struct notices *notices);

/* PCP (RFC 6887, 7225). */
enum {
    PCP_REQUEST_SIZE = 44,
    MAX_PCP_POOLS = 16,
};
struct pcp_response {
    size_t count;
    bool overflowed;
    struct pool pools[MAX_PCP_POOLS]; /* with prefix and destinations filled in */
};
void pcp_build_request(uint8_t out[PCP_REQUEST_SIZE], const struct in6_addr *client);
bool pcp_parse_response(const uint8_t *bytes, size_t size, struct pcp_response *response);
