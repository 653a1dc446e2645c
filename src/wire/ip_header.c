#include "wire/ip_header.h"

#include "wire/checksum.h"

#include <netinet/ip.h>
#include <string.h>

static bool read_options(const uint8_t *bytes, struct ip_header *header)
{
    for (size_t at = IPV4_HEADER_SIZE; at < header->size && bytes[at] != IPOPT_EOL;) {
        size_t left = header->size - at;
        size_t length = left > 1 ? bytes[at + 1] : 0;
        bool is_route = bytes[at] == IPOPT_LSRR || bytes[at] == IPOPT_SSRR;

        if (bytes[at] == IPOPT_NOP)
            length = 1;
        else if (length < 2U + is_route || length > left)
            return false;
        if (is_route && bytes[at + 2] <= length)
            header->source_route_at = at + 2;
        at += length;
    }
    return true;
}

static bool read_ipv4(const uint8_t *bytes, size_t size, struct ip_header *header)
{
    size_t total = read_be16(bytes + 2);
    uint16_t fragment = read_be16(bytes + 6);

    *header = (struct ip_header){
        .source.family = AF_INET,
        .destination.family = AF_INET,
        .traffic_class = bytes[1],
        .hops = bytes[8],
        .protocol = bytes[9],
        .dont_fragment = fragment & IP_DF,
        .has_more_fragments = fragment & IP_MF,
        .fragment_offset = (size_t)(fragment & IP_OFFMASK) * 8,
        .id = read_be16(bytes + 4),
        .size = (size_t)(bytes[0] & 0xf) * 4,
    };
    memcpy(&header->source.v4, bytes + 12, sizeof header->source.v4);
    memcpy(&header->destination.v4, bytes + 16, sizeof header->destination.v4);
    header->payload_size = total - header->size;
    return header->size >= IPV4_HEADER_SIZE && header->size <= size && header->size <= total &&
           read_options(bytes, header);
}

static bool is_extension(uint8_t protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_FRAGMENT;
}

/* What follows a Fragment header is payload, whatever its type. */
static bool read_extensions(const uint8_t *bytes, size_t size, struct ip_header *header)
{
    while (is_extension(header->protocol) && !header->has_fragment_header) {
        const uint8_t *extension = bytes + header->size;

        if (size < header->size + 8 ||
            (header->protocol == IPPROTO_HOPOPTS && header->size > IPV6_HEADER_SIZE))
            return false;
        if (header->protocol == IPPROTO_ROUTING && extension[3] > 0 && !header->source_route_at)
            header->source_route_at = header->size + 3;
        if (header->protocol == IPPROTO_FRAGMENT) {
            header->has_fragment_header = true;
            header->has_more_fragments = extension[3] & 1;
            header->fragment_offset = read_be16(extension + 2) & ~7U;
            header->id = read_be32(extension + 4);
        }
        header->size += header->has_fragment_header ? 8 : 8 + 8 * (size_t)extension[1];
        header->protocol = extension[0];
    }
    return header->size <= size;
}

static bool read_ipv6(const uint8_t *bytes, size_t size, struct ip_header *header)
{
    size_t total = IPV6_HEADER_SIZE + (size_t)read_be16(bytes + 4);

    *header = (struct ip_header){
        .source.family = AF_INET6,
        .destination.family = AF_INET6,
        .traffic_class = (uint8_t)(read_be16(bytes) >> 4),
        .hops = bytes[7],
        .protocol = bytes[6],
        .size = IPV6_HEADER_SIZE,
    };
    memcpy(&header->source.v6, bytes + 8, sizeof header->source.v6);
    memcpy(&header->destination.v6, bytes + 24, sizeof header->destination.v6);
    if (!read_extensions(bytes, size < total ? size : total, header))
        return false;
    header->payload_size = total - header->size;
    return true;
}

bool ip_header_read(const uint8_t *bytes, size_t size, struct ip_header *header)
{
    if (size >= IPV4_HEADER_SIZE && bytes[0] >> 4 == 4)
        return read_ipv4(bytes, size, header);
    return size >= IPV6_HEADER_SIZE && bytes[0] >> 4 == 6 && read_ipv6(bytes, size, header);
}

static uint8_t *prepend_ipv4(const struct ip_header *header, uint8_t *payload)
{
    uint8_t *bytes = payload - IPV4_HEADER_SIZE;

    bytes[0] = 4 << 4 | IPV4_HEADER_SIZE / 4;
    bytes[1] = header->traffic_class;
    write_be16(bytes + 2, IPV4_HEADER_SIZE + header->payload_size);
    write_be16(bytes + 4, header->id);
    write_be16(bytes + 6, header->fragment_offset / 8 | (header->dont_fragment ? IP_DF : 0) |
                              (header->has_more_fragments ? IP_MF : 0));
    bytes[8] = header->hops;
    bytes[9] = header->protocol;
    memcpy(bytes + 12, &header->source.v4, sizeof header->source.v4);
    memcpy(bytes + 16, &header->destination.v4, sizeof header->destination.v4);
    checksum_fill(bytes, IPV4_HEADER_SIZE, 10, 0);
    return bytes;
}

static uint8_t *prepend_ipv6(const struct ip_header *header, uint8_t *payload)
{
    size_t extra = header->has_fragment_header ? FRAGMENT_HEADER_SIZE : 0;
    uint8_t *bytes = payload - extra - IPV6_HEADER_SIZE;
    uint8_t *at = write_be16(bytes, 6 << 12 | (size_t)header->traffic_class << 4);

    at = write_be16(write_be16(at, 0), extra + header->payload_size);
    *at++ = extra ? IPPROTO_FRAGMENT : header->protocol;
    *at++ = header->hops;
    at = mempcpy(at, &header->source.v6, sizeof header->source.v6);
    at = mempcpy(at, &header->destination.v6, sizeof header->destination.v6);
    if (extra) {
        at = write_be16(at, (size_t)header->protocol << 8);
        at = write_be16(at, header->fragment_offset | header->has_more_fragments);
        write_be16(write_be16(at, header->id >> 16), header->id);
    }
    return bytes;
}

uint8_t *ip_header_prepend(const struct ip_header *header, uint8_t *payload)
{
    return ip_is_ipv6(header) ? prepend_ipv6(header, payload) : prepend_ipv4(header, payload);
}

uint16_t ip_pseudo_sum(const struct ip_header *header, size_t message_size)
{
    size_t size = ip_is_ipv6(header) ? sizeof header->source.v6 : sizeof header->source.v4;

    if (!ip_is_ipv6(header) && ip_carries_icmp(header))
        return 0;
    return sum_add((uint32_t)message_size + header->protocol,
                   (uint32_t)sum_of_bytes(&header->source.v6, size) +
                       sum_of_bytes(&header->destination.v6, size));
}
