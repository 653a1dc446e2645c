#include "wire/siit/shared_ports.h"

#include "wire/siit/icmp.h"
#include "wire/siit/tcp.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

enum {
    PORTS_SIZE = 4,
};

static bool is_of_clats_flow(uint16_t first_port, const struct ip_header *header,
                             const uint8_t *payload, size_t size, bool is_outgoing)
{
    if (!ip_carries_icmp(header) && header->protocol != IPPROTO_TCP &&
        header->protocol != IPPROTO_UDP)
        return false;
    if (header->fragment_offset > 0)
        return true;
    if (size < PORTS_SIZE)
        return false;
    if (!ip_carries_icmp(header))
        return read_be16(payload + (is_outgoing ? 0 : 2)) >= first_port;
    if (ip_is_ipv6(header))
        return *payload == (is_outgoing ? ICMP6_ECHO_REQUEST : ICMP6_ECHO_REPLY);
    return *payload == (is_outgoing ? ICMP_ECHO : ICMP_ECHOREPLY);
}

/* An error goes by the packet that it quotes, which went the other way. */
static bool is_clats(uint16_t first_port, const struct ip_header *header, const uint8_t *payload)
{
    bool is_outgoing = !ip_is_ipv6(header);
    size_t size = header->payload_size;
    struct ip_header quoted;

    if (!ip_carries_icmp(header) || header->fragment_offset > 0 || size < ICMP_HEADER_SIZE ||
        !icmp_is_error(header, payload))
        return is_of_clats_flow(first_port, header, payload, size, is_outgoing);
    payload += ICMP_HEADER_SIZE;
    size -= ICMP_HEADER_SIZE;
    return ip_header_read(payload, size, &quoted) &&
           is_of_clats_flow(first_port, &quoted, payload + quoted.size, size - quoted.size,
                            !is_outgoing);
}

bool shared_ports_let_out(uint16_t first_port, const struct ip_header *header,
                          const uint8_t *payload)
{
    return is_clats(first_port, header, payload);
}

bool shared_ports_take_in(uint16_t first_port, const struct ip_header *header,
                          const uint8_t *payload, struct hosts_datagrams *hosts)
{
    uint64_t *place = &hosts->marks[header->id % REMEMBERED_DATAGRAMS];
    uint64_t mark = ~((uint64_t)header->source.v6.s6_addr32[3] << 32 | header->id);

    if (header->fragment_offset > 0 && *place == mark)
        return false;

    bool is_taken = is_clats(first_port, header, payload) &&
                    !(header->protocol == IPPROTO_TCP && header->fragment_offset == 0 &&
                      tcp_opens_connection(payload));

    if (header->has_more_fragments && header->fragment_offset == 0)
        *place = is_taken ? 0 : mark;
    return is_taken;
}
