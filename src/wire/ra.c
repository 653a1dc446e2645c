#include "wire/packets.h"

#include <netinet/icmp6.h>

enum {
    OPTION_RDNSS = 25,
    OPTION_DNSSL = 31,
    OPTION_PREF64 = 38,
    PREF64_SIZE = 16,
    OPTION_UNIT = 8,
};

static void read_pref64(const uint8_t *option, struct notices *notices)
{
    static const uint8_t lengths[8] = {96, 64, 56, 48, 40, 32};
    /* The top 13 bits count units of 8 s, so masking the rest leaves seconds. */
    struct notice notice = {.kind = NOTICE_PREFIX, .lifetime = read_be16(option + 2) & ~7U};

    if (prefix_from_bytes(option + 4, lengths[option[3] & 7], &notice.prefix))
        notices_add(notices, &notice);
}

bool ra_parse_options(const uint8_t *bytes, size_t size, uint8_t dns64_type,
                      struct notices *notices)
{
    notices->count = 0;
    notices->overflowed = false;
    while (size > 0) {
        size_t length = size < OPTION_UNIT ? 0 : (size_t)bytes[1] * OPTION_UNIT;

        if (length == 0 || length > size)
            return false;

        uint32_t lifetime = read_be32(bytes + 4);
        const uint8_t *body = bytes + OPTION_UNIT;

        if (bytes[0] == OPTION_PREF64 && length == PREF64_SIZE)
            read_pref64(bytes, notices);
        else if (bytes[0] == OPTION_DNSSL)
            notices_add_domains(notices, lifetime, body, length - OPTION_UNIT);
        else if (bytes[0] == OPTION_RDNSS)
            notices_add_addresses(notices, NOTICE_RESOLVER, lifetime, body, length - OPTION_UNIT);
        else if (dns64_type && bytes[0] == dns64_type) /* like RDNSS, the draft's stated model */
            notices_add_addresses(notices, NOTICE_DNS64, lifetime, body, length - OPTION_UNIT);
        bytes += length;
        size -= length;
    }
    return true;
}

bool ra_parse(const uint8_t *bytes, size_t size, uint8_t dns64_type, struct notices *notices)
{
    size_t header = sizeof(struct nd_router_advert);

    return size >= header && bytes[0] == ND_ROUTER_ADVERT && bytes[1] == 0 &&
           ra_parse_options(bytes + header, size - header, dns64_type, notices);
}
