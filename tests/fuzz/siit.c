#include "wire/siit/siit.h"
#include "tests/fuzz/fuzz.h"
#include "wire/checksum.h"
#include "wire/neighbour_discovery.h"

#include <string.h>

enum {
    /* Each packet has these before it: its size in two bytes, and three for its offloads. */
    PREAMBLE_SIZE = 5,
    /* In the first byte, beside the choice of prefix. */
    CHECKSUMS_ARE_MENDED = 0x80,
    ADDRESS_IS_SHARED = 0x40,
};

/* As tests/fuzz/seed.py has them. */
static const struct in6_addr own = {.s6_addr = {0x20, 1, 0xd, 0xb8, 0, 1, [15] = 1}};
static const struct in6_addr network = {.s6_addr = {0x20, 1, 0xd, 0xb9}};

/* Whatever leaves is well-formed, and has the host at one end. */
static void inspect(void *context, int family, const struct siit_packet *packet)
{
    const struct siit_mapping *mapping = context;
    struct ip_header header;
    struct address other;

    require(ip_header_read(packet->bytes, packet->size, &header) && header.source.family == family);
    require(header.size + header.payload_size == packet->size && header.hops > 0);
    require(map_own(mapping, family == AF_INET ? &header.destination : &header.source, &other));
    require(family == AF_INET6 || checksum_is_valid(packet->bytes, header.size, 0));
    require(!packet->checksum_start ||
            packet->checksum_start + packet->checksum_offset + 2 <= packet->size);
    require(!packet->segment_size || packet->checksum_start + 8 <= packet->size);
}

/* Mutation would seldom get past them. */
static void mend_checksums(uint8_t *bytes, size_t size)
{
    struct ip_header header;

    if (!ip_header_read(bytes, size, &header) || header.size + header.payload_size > size)
        return;
    if (!ip_is_ipv6(&header))
        checksum_fill(bytes, header.size, 10, 0);
    if (ip_carries_icmp(&header) && header.payload_size >= ICMP_HEADER_SIZE)
        checksum_fill(bytes + header.size, header.payload_size, ICMP_CHECKSUM_AT,
                      ip_pseudo_sum(&header, header.payload_size));
}

static void feed(struct siit *siit, const uint8_t *preamble, size_t size, bool mends)
{
    uint8_t *buffer = calloc(1, SIIT_HEADROOM + size);
    uint8_t *bytes = memcpy(buffer + SIIT_HEADROOM, preamble + PREAMBLE_SIZE, size);
    struct nd_frame reply;

    if (mends)
        mend_checksums(bytes, size);
    nd_read(&(struct link_identity){own, {{2}}}, mends, bytes - ETH_HLEN, ETH_HLEN + size, &reply);
    siit_translate(
        siit, size && *bytes >> 4 == 4 ? AF_INET : AF_INET6,
        (struct siit_packet){bytes, size, preamble[2], preamble[3], (size_t)preamble[4] * 8}, 0);
    free(buffer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t lengths[] = {96, 64, 56, 48, 40, 32};
    static struct siit siit;

    if (size == 0)
        return 0;
    siit = (struct siit){
        {{network, lengths[*data % 8 % COUNT_OF(lengths)]}, {htonl(0xc0000001)}, own, 1400},
        inspect,
        &siit.mapping};
    siit.mapping.first_port = *data & ADDRESS_IS_SHARED ? 0x8000 : 0;
    for (size_t at = 1; at + PREAMBLE_SIZE <= size;) {
        size_t stated = read_be16(data + at);
        size_t left = size - at - PREAMBLE_SIZE;

        feed(&siit, data + at, stated < left ? stated : left, *data & CHECKSUMS_ARE_MENDED);
        at += PREAMBLE_SIZE + stated;
    }
    return 0;
}
