#include "wire/dhcpv6.h"

#include <string.h>

enum {
    SERVER_PORT = 547,
    UDP_HEADER_SIZE = 8,
    HEADERS_SIZE = UDP_HEADER_SIZE + 1 + DHCPV6_ID_SIZE,
    REPLY = 7,
    INFORMATION_REQUEST = 11,
    OPTION_SERVER_ID = 2,
    OPTION_REQUEST = 6,
    OPTION_ELAPSED_TIME = 8,
    OPTION_STATUS_CODE = 13,
    OPTION_DNS_SERVERS = 23,
    OPTION_DOMAIN_LIST = 24,
    OPTION_REFRESH_TIME = 32,
    OPTION_ACCESS_DOMAIN = 57,
    OPTION_RDNSS_SELECTION = 74,
    OPTION_INF_MAX_RT = 83,
    OPTION_PREFIX64 = 113,
    /* RFC 8415, section 7.6 */
    DEFAULT_REFRESH_TIME = 86400,
    LEAST_REFRESH_TIME = 600,
};

/* It carries no client identifier, so no server can mistake it for the host's own client. */
size_t dhcpv6_build_request(uint8_t out[DHCPV6_REQUEST_SIZE], const uint8_t id[DHCPV6_ID_SIZE],
                            uint16_t dns64_code, millis elapsed)
{
    const size_t hundredths = (size_t)earliest(elapsed / 10, UINT16_MAX);
    const uint16_t wanted[] = {
        OPTION_PREFIX64,      OPTION_DNS_SERVERS,     OPTION_DOMAIN_LIST, OPTION_REFRESH_TIME,
        OPTION_ACCESS_DOMAIN, OPTION_RDNSS_SELECTION, OPTION_INF_MAX_RT,  dns64_code};
    size_t count = COUNT_OF(wanted) - (dns64_code == 0);
    uint8_t *next = out + UDP_HEADER_SIZE;

    *next++ = INFORMATION_REQUEST;
    next = mempcpy(next, id, DHCPV6_ID_SIZE);
    next = write_be16(write_be16(write_be16(next, OPTION_ELAPSED_TIME), 2), hundredths);
    next = write_be16(write_be16(next, OPTION_REQUEST), 2 * count);
    for (size_t i = 0; i < count; i++)
        next = write_be16(next, wanted[i]);

    size_t size = (size_t)(next - out);

    write_be16(write_be16(write_be16(write_be16(out, DHCPV6_CLIENT_PORT), SERVER_PORT), size), 0);
    return size;
}

/* Three times a length in bits and a prefix: two for multicast, then the one for unicast. */
static void read_prefix64(const uint8_t *bytes, size_t size, struct announcements *announcements)
{
    struct announcement announcement = {.kind = ANNOUNCED_PREFIX, .lifetime = UINT32_MAX};
    size_t at = 0;

    for (int multicast = 0; multicast < 2 && at < size; multicast++)
        at += 1 + (bytes[at] + 7U) / 8;
    if (at < size && size - at - 1 >= bytes[at] / 8U &&
        prefix_from_bytes(bytes + at + 1, bytes[at], &announcement.prefix))
        announcements_add(announcements, &announcement);
}

static void read_option(uint16_t code, const uint8_t *bytes, size_t size, uint16_t dns64_code,
                        struct announcements *announcements)
{
    const size_t address_and_flags = sizeof(struct in6_addr) + 1;

    if (code == OPTION_PREFIX64)
        read_prefix64(bytes, size, announcements);
    else if (code == OPTION_DNS_SERVERS)
        announcements_add_addresses(announcements, ANNOUNCED_RESOLVER, UINT32_MAX, bytes, size);
    else if (code == OPTION_DOMAIN_LIST || code == OPTION_ACCESS_DOMAIN)
        announcements_add_domains(announcements, UINT32_MAX, bytes, size);
    else if (code == OPTION_RDNSS_SELECTION && size > address_and_flags)
        announcements_add_domains(announcements, UINT32_MAX, bytes + address_and_flags,
                                  size - address_and_flags);
    else if (dns64_code && code == dns64_code && size >= 4)
        announcements_add_addresses(announcements, ANNOUNCED_DNS64, read_be32(bytes + size - 4),
                                    bytes, size - 4);
}

bool dhcpv6_parse_reply(const uint8_t *bytes, size_t size, const uint8_t id[DHCPV6_ID_SIZE],
                        uint16_t dns64_code, struct announcements *announcements)
{
    uint32_t refresh_time = DEFAULT_REFRESH_TIME;
    bool has_server_id = false;

    announcements->count = 0;
    announcements->overflowed = announcements->from_default_router = false;
    if (size < HEADERS_SIZE || read_be16(bytes + 2) != DHCPV6_CLIENT_PORT ||
        bytes[UDP_HEADER_SIZE] != REPLY ||
        memcmp(bytes + UDP_HEADER_SIZE + 1, id, DHCPV6_ID_SIZE) != 0)
        return false;
    for (size_t at = HEADERS_SIZE; at < size;) {
        if (size - at < 4 || read_be16(bytes + at + 2) > size - at - 4)
            return false;

        uint16_t code = read_be16(bytes + at);
        size_t length = read_be16(bytes + at + 2);

        if (code == OPTION_STATUS_CODE && length >= 2 && read_be16(bytes + at + 4) != 0)
            return false;
        has_server_id |= code == OPTION_SERVER_ID;
        if (code == OPTION_REFRESH_TIME && length == 4)
            refresh_time = (uint32_t)latest(read_be32(bytes + at + 4), LEAST_REFRESH_TIME);
        read_option(code, bytes + at + 4, length, dns64_code, announcements);
        at += 4 + length;
    }
    for (size_t i = 0; i < announcements->count; i++)
        announcements->items[i].lifetime =
            (uint32_t)earliest(announcements->items[i].lifetime, refresh_time);
    return has_server_id;
}
