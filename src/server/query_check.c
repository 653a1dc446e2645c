#include "server/query_check.h"

#include "wire/prefix64_option.h"

#include <ldns/ldns.h>

/* ldns forgives compression, trailing bytes and stray records, none of which it writes back. */
static bool is_plain(const ldns_pkt *packet, size_t size)
{
    uint8_t *written = NULL;
    size_t written_size = 0;

    ldns_pkt2wire(&written, packet, &written_size);
    free(written);
    return written_size == size && ldns_pkt_arcount(packet) == 0 && !ldns_pkt_tsig(packet);
}

static bool read_edns(ldns_pkt *packet, uint16_t option_code, struct query *query)
{
    const ldns_rdf *raw = ldns_pkt_edns_data(packet);
    const ldns_edns_option_list *options = ldns_pkt_edns_get_option_list(packet);
    size_t count = ldns_edns_option_list_get_count(options);

    *query = (struct query){ldns_pkt_edns(packet), ldns_pkt_edns_version(packet),
                            ldns_pkt_edns_udp_size(packet), ldns_pkt_edns_do(packet)};
    for (size_t i = 0; option_code && i < count; i++) {
        const ldns_edns_option *option = ldns_edns_option_list_get_option(options, i);
        size_t size = ldns_edns_get_size(option);

        if (ldns_edns_get_code(option) != option_code)
            continue;
        if (size == 0)
            query->option = OPTION_EMPTY;
        else if (prefix64_option_read(ldns_edns_get_data(option), size, &query->prefix) &&
                 !prefix_unicast_problem(&query->prefix))
            query->option = OPTION_PREFIX;
        break;
    }
    return options || !raw;
}

int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query)
{
    ldns_pkt *packet = NULL;

    *query = (struct query){0};
    /* Answering a response could start an endless exchange. */
    if (size < LDNS_HEADER_SIZE || LDNS_QR_WIRE(bytes))
        return QUERY_IGNORE;
    if (LDNS_OPCODE_WIRE(bytes) != LDNS_PACKET_QUERY)
        return LDNS_RCODE_NOTIMPL;

    bool is_sound = size <= LARGEST_QUERY && LDNS_QDCOUNT(bytes) == 1 && LDNS_ANCOUNT(bytes) == 0 &&
                    LDNS_NSCOUNT(bytes) == 0 && LDNS_ARCOUNT(bytes) <= 1 &&
                    ldns_wire2pkt(&packet, bytes, size) == LDNS_STATUS_OK &&
                    is_plain(packet, size) && read_edns(packet, option_code, query);

    ldns_pkt_free(packet);
    return is_sound ? LDNS_RCODE_NOERROR : LDNS_RCODE_FORMERR;
}
