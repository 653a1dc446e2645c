#include "wire/ra.h"

#include <netinet/icmp6.h>

enum {
    OPTION_RDNSS = 25,
    OPTION_DNSSL = 31,
    OPTION_PREF64 = 38,
    PREF64_SIZE = 16,
    OPTION_UNIT = 8,
};

static void read_pref64(const uint8_t *option, struct announcements *announcements)
{
    static const uint8_t lengths[8] = {96, 64, 56, 48, 40, 32};
    /* The top 13 bits count units of 8 s, so masking the rest leaves seconds. */
    struct announcement announcement = {.kind = ANNOUNCED_PREFIX,
                                        .lifetime = read_be16(option + 2) & ~7U};

    if (prefix_from_bytes(option + 4, lengths[option[3] & 7], &announcement.prefix))
        announcements_add(announcements, &announcement);
}

bool ra_parse_options(const uint8_t *bytes, size_t size, uint8_t dns64_type,
                      struct announcements *announcements)
{
    announcements->count = 0;
    announcements->overflowed = announcements->from_default_router = false;
    while (size > 0) {
        size_t length = size < OPTION_UNIT ? 0 : (size_t)bytes[1] * OPTION_UNIT;

        if (length == 0 || length > size)
            return false;

        uint32_t lifetime = read_be32(bytes + 4);
        const uint8_t *body = bytes + OPTION_UNIT;

        if (bytes[0] == OPTION_PREF64 && length == PREF64_SIZE)
            read_pref64(bytes, announcements);
        else if (bytes[0] == OPTION_DNSSL)
            announcements_add_domains(announcements, lifetime, body, length - OPTION_UNIT);
        else if (bytes[0] == OPTION_RDNSS)
            announcements_add_addresses(announcements, ANNOUNCED_RESOLVER, lifetime, body,
                                        length - OPTION_UNIT);
        else if (dns64_type && bytes[0] == dns64_type) /* like RDNSS, the draft's stated model */
            announcements_add_addresses(announcements, ANNOUNCED_DNS64, lifetime, body,
                                        length - OPTION_UNIT);
        bytes += length;
        size -= length;
    }
    return true;
}

bool ra_parse(const uint8_t *bytes, size_t size, uint8_t dns64_type,
              struct announcements *announcements)
{
    size_t header = sizeof(struct nd_router_advert);

    if (size < header || bytes[0] != ND_ROUTER_ADVERT || bytes[1] != 0 ||
        !ra_parse_options(bytes + header, size - header, dns64_type, announcements))
        return false;
    announcements->from_default_router =
        read_be16(bytes + offsetof(struct nd_router_advert, nd_ra_router_lifetime)) != 0;
    return true;
}
