/* DHCPv6 Information-Request and its Reply (RFC 8415, 8115), from the UDP header on. */
#pragma once

#include "wire/announcement.h"

enum {
    DHCPV6_ID_SIZE = 3,
    DHCPV6_REQUEST_SIZE = 64,
    DHCPV6_CLIENT_PORT = 546,
};

/* `elapsed` counts from the first request of the transaction. Returns the size. */
size_t dhcpv6_build_request(uint8_t out[DHCPV6_REQUEST_SIZE], const uint8_t id[DHCPV6_ID_SIZE],
                            uint16_t dns64_code, millis elapsed);

/* False for a packet that must be ignored whole, as must one that reports an error. */
bool dhcpv6_parse_reply(const uint8_t *bytes, size_t size, const uint8_t id[DHCPV6_ID_SIZE],
                        uint16_t dns64_code, struct announcements *announcements);
