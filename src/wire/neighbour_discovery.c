#include "wire/neighbour_discovery.h"

#include "wire/checksum.h"

#include <netinet/icmp6.h>
#include <string.h>

enum {
    ON_LINK_HOPS = 255,
    TARGET_AT = 8,
    BARE_MESSAGE_SIZE = 24,
    IS_SOLICITED = 0x40,
    OVERRIDES = 0x20,
};

static const struct in6_addr all_nodes = {.s6_addr = {0xff, 2, [15] = 1}};
static const struct in6_addr all_routers = {.s6_addr = {0xff, 2, [15] = 2}};

struct in6_addr nd_solicited_group(const struct in6_addr *address)
{
    struct in6_addr group = {.s6_addr = {0xff, 2, [11] = 1, 0xff}};

    memcpy(group.s6_addr + 13, address->s6_addr + 13, 3);
    return group;
}

struct nd_message {
    uint8_t type;
    uint8_t flags;
    const struct in6_addr *target;
    const struct in6_addr *to;
    const uint8_t *hardware; /* NULL for a multicast destination */
};

static struct nd_frame write_frame(const struct link_identity *own, struct nd_message what)
{
    bool names_hardware = !IN6_IS_ADDR_UNSPECIFIED(&own->address);
    const struct ip_header header = {
        .source = {AF_INET6, .v6 = own->address},
        .destination = {AF_INET6, .v6 = *what.to},
        .hops = ON_LINK_HOPS,
        .protocol = IPPROTO_ICMPV6,
        .payload_size = BARE_MESSAGE_SIZE + (names_hardware ? 2U + ETH_ALEN : 0),
    };
    struct nd_frame frame = {ETH_HLEN + IPV6_HEADER_SIZE + header.payload_size, {0x33, 0x33}};
    uint8_t *message = frame.bytes + ETH_HLEN + IPV6_HEADER_SIZE;

    if (what.hardware)
        memcpy(frame.bytes, what.hardware, ETH_ALEN);
    else
        memcpy(frame.bytes + 2, what.to->s6_addr + 12, 4);
    write_be16(mempcpy(frame.bytes + ETH_ALEN, &own->hardware, ETH_ALEN), ETHERTYPE_IPV6);
    ip_header_prepend(&header, message);
    message[0] = what.type;
    message[4] = what.flags;

    uint8_t *option = mempcpy(message + TARGET_AT, what.target, sizeof *what.target);

    if (names_hardware) {
        option[0] =
            what.type == ND_NEIGHBOR_ADVERT ? ND_OPT_TARGET_LINKADDR : ND_OPT_SOURCE_LINKADDR;
        option[1] = 1;
        memcpy(option + 2, &own->hardware, ETH_ALEN);
    }
    checksum_fill(message, header.payload_size, ICMP_CHECKSUM_AT,
                  ip_pseudo_sum(&header, header.payload_size));
    return frame;
}

struct nd_frame nd_solicitation(const struct link_identity *own,
                                const struct link_identity *neighbour)
{
    const struct in6_addr *target = &neighbour->address;
    struct in6_addr group = nd_solicited_group(target);
    bool is_known = memcmp(&neighbour->hardware, &(struct ether_addr){0}, ETH_ALEN) != 0;

    return write_frame(
        own, (struct nd_message){ND_NEIGHBOR_SOLICIT, 0, target, is_known ? target : &group,
                                 is_known ? neighbour->hardware.ether_addr_octet : NULL});
}

struct nd_frame nd_duplicate_test(const struct link_identity *own)
{
    return nd_solicitation(&(struct link_identity){.hardware = own->hardware},
                           &(struct link_identity){own->address});
}

static struct nd_frame advertisement(const struct link_identity *own, uint8_t flags,
                                     const struct in6_addr *to, const uint8_t *hardware)
{
    return write_frame(own,
                       (struct nd_message){ND_NEIGHBOR_ADVERT, flags, &own->address, to, hardware});
}

struct nd_frame nd_announcement(const struct link_identity *own)
{
    return advertisement(own, 0, &all_routers, NULL);
}

enum nd_meaning nd_read(const struct link_identity *own, bool is_optimistic, const uint8_t *frame,
                        size_t size, struct nd_frame *reply)
{
    const uint8_t *packet = frame + ETH_HLEN;
    const uint8_t *sender = frame + ETH_ALEN;
    uint8_t flags = is_optimistic ? 0 : OVERRIDES;
    struct ip_header header;

    if (size < ETH_HLEN + IPV6_HEADER_SIZE + BARE_MESSAGE_SIZE || packet[6] != IPPROTO_ICMPV6)
        return ND_OTHER_PROTOCOL;

    const uint8_t *message = packet + IPV6_HEADER_SIZE;

    if (*message != ND_NEIGHBOR_SOLICIT && *message != ND_NEIGHBOR_ADVERT)
        return ND_OTHER_PROTOCOL;
    /* Some links reflect our own frames. */
    if (!ip_header_read(packet, size - ETH_HLEN, &header) || !ip_is_ipv6(&header) ||
        header.hops != ON_LINK_HOPS || message[1] != 0 || header.payload_size < BARE_MESSAGE_SIZE ||
        header.payload_size > size - ETH_HLEN - IPV6_HEADER_SIZE ||
        !checksum_is_valid(message, header.payload_size,
                           ip_pseudo_sum(&header, header.payload_size)) ||
        memcmp(message + TARGET_AT, &own->address, sizeof own->address) != 0 ||
        memcmp(sender, &own->hardware, ETH_ALEN) == 0 || IN6_IS_ADDR_MULTICAST(&header.source.v6))
        return ND_IGNORED;
    if (*message == ND_NEIGHBOR_ADVERT)
        return ND_CLAIMS_OURS;
    if (IN6_IS_ADDR_UNSPECIFIED(&header.source.v6))
        *reply = advertisement(own, flags, &all_nodes, NULL);
    else
        *reply = advertisement(own, IS_SOLICITED | flags, &header.source.v6, sender);
    return ND_ASKS_FOR_US;
}
