#include "wire/siit/mapping.h"

#include "wire/checksum.h"

unsigned mapping_largest_mss(const struct siit_mapping *mapping)
{
    return ipv4_mtu_over(mapping->mtu) - IPV4_HEADER_SIZE - TCP_HEADER_SIZE;
}

unsigned mapping_largest_unsplit(const struct siit_mapping *mapping)
{
    return mapping->fragment_above ? MIN(mapping->fragment_above, mapping->mtu) : mapping->mtu;
}

static bool prefix_holds(const struct siit_mapping *mapping, enum ip4_class class)
{
    return class == IP4_GLOBAL || (class != IP4_SPECIAL && mapping->carries_non_global);
}

bool mapping_carries(const struct siit_mapping *mapping, enum ip4_class class)
{
    const struct private_ranges *ranges = &mapping->private_ranges;

    return prefix_holds(mapping, class) &&
           (class != IP4_PRIVATE || (ranges->count > 0 && ranges->items[0].length == 0));
}

bool mapping_admits(const struct siit_mapping *mapping, struct in_addr peer)
{
    return ip4_classify(peer) != IP4_PRIVATE ||
           ip4_in_any(peer, mapping->private_ranges.items, mapping->private_ranges.count);
}

bool map_own(const struct siit_mapping *mapping, const struct address *own, struct address *other)
{
    if (own->family == AF_INET) {
        *other = (struct address){AF_INET6, .v6 = mapping->ipv6};
        return own->v4.s_addr == mapping->ipv4.s_addr;
    }
    *other = (struct address){AF_INET, .v4 = mapping->ipv4};
    return ip6_equal(&own->v6, &mapping->ipv6);
}

bool map_peer(const struct siit_mapping *mapping, const struct address *peer, struct address *other)
{
    if (peer->family == AF_INET) {
        *other = (struct address){AF_INET6, .v6 = prefix_embed(&mapping->prefix, peer->v4)};
        return prefix_holds(mapping, ip4_classify(peer->v4));
    }
    *other = (struct address){AF_INET};
    return prefix_extract(&mapping->prefix, &peer->v6, &other->v4) &&
           prefix_holds(mapping, ip4_classify(other->v4));
}

/* These would mean something else, or nothing, on the other side. */
static bool belongs_to_one_version(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ICMP || protocol == IPPROTO_IGMP ||
           protocol == IPPROTO_ROUTING || protocol == IPPROTO_FRAGMENT ||
           protocol == IPPROTO_ICMPV6 || protocol == IPPROTO_DSTOPTS;
}

bool map_header(const struct ip_header *from, struct ip_header *to)
{
    size_t ipv4_size = IPV4_HEADER_SIZE + from->payload_size;

    *to = (struct ip_header){
        .source = to->source,
        .destination = to->destination,
        .traffic_class = from->traffic_class,
        .hops = from->hops,
        .protocol = from->protocol,
        /* An IPv6 sender cannot go below 1,280 bytes, so IPv4 must be free to split those. */
        .dont_fragment = ip_is_ipv6(from) && !from->has_fragment_header &&
                         ipv4_size + HEADER_GROWTH > LEAST_IPV6_MTU,
        .has_fragment_header = !ip_is_ipv6(from) && ip_is_fragment(from),
        .has_more_fragments = from->has_more_fragments,
        .fragment_offset = from->fragment_offset,
        .id = from->id & 0xffff,
        .payload_size = from->payload_size,
    };
    if (ip_carries_icmp(from))
        to->protocol = ip_is_ipv6(from) ? IPPROTO_ICMP : IPPROTO_ICMPV6;
    return from->fragment_offset + ipv4_size <= LARGEST_IP_SIZE &&
           (ip_carries_icmp(from) || !belongs_to_one_version(from->protocol)) &&
           !(from->has_fragment_header && from->protocol == IPPROTO_AH);
}

size_t transport_checksum_at(uint8_t protocol)
{
    if (protocol == IPPROTO_TCP)
        return 16;
    return protocol == IPPROTO_UDP || protocol == IPPROTO_UDPLITE || protocol == IPPROTO_DCCP ? 6
                                                                                              : 0;
}

void map_transport_checksum(const struct ip_header *from, const struct ip_header *to,
                            uint8_t *payload, size_t size, bool is_partial)
{
    size_t at = transport_checksum_at(from->protocol);
    uint16_t growth = sum_subtract(ip_pseudo_sum(to, 0), ip_pseudo_sum(from, 0));
    bool zero_means_none = from->protocol == IPPROTO_UDP || from->protocol == IPPROTO_UDPLITE;

    if (!at || from->fragment_offset > 0 || size < at + 2 || growth == 0xffff)
        return;
    if (is_partial) {
        write_be16(payload + at, sum_add(read_be16(payload + at), growth));
    } else if (!zero_means_none || read_be16(payload + at) != 0) {
        checksum_adjust(payload + at, growth);
        if (zero_means_none && read_be16(payload + at) == 0)
            write_be16(payload + at, 0xffff);
    }
}
