#include "clat/probe_packets.h"

#include "net/trace.h"
#include "wire/checksum.h"

#include <netinet/ip_icmp.h>
#include <string.h>

enum {
    MESSAGE_BYTES = 8,
};

void probe_packet_write(unsigned hops, const struct siit_mapping *mapping, struct in_addr target,
                        struct siit_packet *packet)
{
    bool is_ping = hops == 0;
    uint8_t *message = memset(packet->bytes + IPV4_HEADER_SIZE, 0, MESSAGE_BYTES);
    const struct ip_header header = {
        .source = {AF_INET, .v4 = mapping->ipv4},
        .destination = {AF_INET, .v4 = target},
        .hops = (uint8_t)(is_ping ? IPDEFTTL : hops + 1), /* the CLAT takes one */
        .protocol = is_ping ? IPPROTO_ICMP : IPPROTO_UDP,
        .payload_size = MESSAGE_BYTES,
    };

    if (is_ping) {
        *message = ICMP_ECHO;
        checksum_fill(message, MESSAGE_BYTES, ICMP_CHECKSUM_AT, 0);
    } else {
        uint8_t *rest = write_be16(message, MAX(mapping->first_port, TRACEROUTE_PORT));

        write_be16(write_be16(rest, TRACEROUTE_PORT), MESSAGE_BYTES);
    }
    ip_header_prepend(&header, message);
    packet->size = IPV4_HEADER_SIZE + MESSAGE_BYTES;
}
