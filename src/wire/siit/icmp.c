#include "wire/siit/icmp.h"

#include "wire/checksum.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <sys/param.h>

enum {
    ANY_CODE = 0xff, /* and it stays as it is */
    NO_FIELD = 0xff,
    IPV6_NEXT_HEADER_AT = 6,
    LEAST_EXTENDED_QUOTE = 128, /* RFC 4884, section 4 */
    LARGEST_EXTENDED_QUOTE = 255 * 4 / 8 * 8,
};

/* The first match decides. */
struct error_kind {
    uint8_t type;
    uint8_t first_code;
    uint8_t last_code;
    uint8_t other_type;
    uint8_t other_code;
};

static const struct error_kind ipv4_errors[] = {
    {ICMP_DEST_UNREACH, ICMP_PROT_UNREACH, ICMP_PROT_UNREACH, ICMP6_PARAM_PROB,
     ICMP6_PARAMPROB_NEXTHEADER},
    {ICMP_DEST_UNREACH, ICMP_PORT_UNREACH, ICMP_PORT_UNREACH, ICMP6_DST_UNREACH,
     ICMP6_DST_UNREACH_NOPORT},
    {ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED, ICMP_FRAG_NEEDED, ICMP6_PACKET_TOO_BIG, 0},
    {ICMP_DEST_UNREACH, ICMP_NET_ANO, ICMP_HOST_ANO, ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADMIN},
    {ICMP_DEST_UNREACH, ICMP_PKT_FILTERED, ICMP_PKT_FILTERED, ICMP6_DST_UNREACH,
     ICMP6_DST_UNREACH_ADMIN},
    {ICMP_DEST_UNREACH, ICMP_PREC_CUTOFF, ICMP_PREC_CUTOFF, ICMP6_DST_UNREACH,
     ICMP6_DST_UNREACH_ADMIN},
    {ICMP_DEST_UNREACH, ICMP_NET_UNREACH, ICMP_HOST_UNR_TOS, ICMP6_DST_UNREACH,
     ICMP6_DST_UNREACH_NOROUTE},
    {ICMP_TIME_EXCEEDED, 0, ANY_CODE, ICMP6_TIME_EXCEEDED, ANY_CODE},
    {ICMP_PARAMETERPROB, 0, 0, ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER},
    {ICMP_PARAMETERPROB, 2, 2, ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER},
    {0},
};

static const struct error_kind ipv6_errors[] = {
    {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADMIN, ICMP6_DST_UNREACH_ADMIN, ICMP_DEST_UNREACH,
     ICMP_HOST_ANO},
    {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOPORT, ICMP6_DST_UNREACH_NOPORT, ICMP_DEST_UNREACH,
     ICMP_PORT_UNREACH},
    {ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_NOROUTE, ICMP6_DST_UNREACH_ADDR, ICMP_DEST_UNREACH,
     ICMP_HOST_UNREACH},
    {ICMP6_PACKET_TOO_BIG, 0, ANY_CODE, ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED},
    {ICMP6_TIME_EXCEEDED, 0, ANY_CODE, ICMP_TIME_EXCEEDED, ANY_CODE},
    {ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER, ICMP6_PARAMPROB_HEADER, ICMP_PARAMETERPROB, 0},
    {ICMP6_PARAM_PROB, ICMP6_PARAMPROB_NEXTHEADER, ICMP6_PARAMPROB_NEXTHEADER, ICMP_DEST_UNREACH,
     ICMP_PROT_UNREACH},
    {0},
};

/* The fields that both headers have, as [IPv4, IPv6]. */
static const struct {
    uint8_t at;
    uint8_t size;
} common_fields[][2] = {
    {{0, 1}, {0, 1}}, {{1, 1}, {1, 1}},   {{2, 2}, {4, 2}},    {{8, 1}, {7, 1}},
    {{9, 1}, {6, 1}}, {{12, 4}, {8, 16}}, {{16, 4}, {24, 16}},
};

bool icmp_is_echo(const struct ip_header *header, const uint8_t *message)
{
    return ip_is_ipv6(header) ? *message == ICMP6_ECHO_REQUEST || *message == ICMP6_ECHO_REPLY
                              : *message == ICMP_ECHO || *message == ICMP_ECHOREPLY;
}

bool icmp_is_error(const struct ip_header *header, const uint8_t *message)
{
    return ip_is_ipv6(header) ? !(*message & ICMP6_INFOMSG_MASK)
                              : *message == ICMP_DEST_UNREACH || *message == ICMP_TIME_EXCEEDED ||
                                    *message == ICMP_PARAMETERPROB;
}

void icmp_map_echo(const struct ip_header *from, const struct ip_header *to, uint8_t *message,
                   size_t whole_size)
{
    uint16_t before = sum_add(ip_pseudo_sum(from, whole_size), read_be16(message));

    if (ip_is_ipv6(from))
        *message = *message == ICMP6_ECHO_REQUEST ? ICMP_ECHO : ICMP_ECHOREPLY;
    else
        *message = *message == ICMP_ECHO ? ICMP6_ECHO_REQUEST : ICMP6_ECHO_REPLY;
    checksum_adjust(
        message + ICMP_CHECKSUM_AT,
        sum_subtract(sum_add(ip_pseudo_sum(to, whole_size), read_be16(message)), before));
}

static uint8_t map_pointer(uint32_t pointer, bool from_ipv6)
{
    for (size_t i = 0; i < COUNT_OF(common_fields); i++)
        if (pointer - common_fields[i][from_ipv6].at < common_fields[i][from_ipv6].size)
            return common_fields[i][!from_ipv6].at;
    return NO_FIELD;
}

static size_t map_mtu(const struct siit_mapping *mapping, const uint8_t *message,
                      const struct ip_header *quoted)
{
    size_t reported = ip_is_ipv6(quoted) ? read_be32(message + 4)
                                         : (size_t)read_be16(message + 6) + HEADER_GROWTH;
    size_t mtu = MAX(LEAST_IPV6_MTU, MIN(reported, mapping->mtu));

    if (!ip_is_ipv6(quoted))
        return mtu;
    return mtu - (quoted->has_fragment_header ? LARGEST_HEADER_GROWTH : HEADER_GROWTH);
}

static bool map_error_header(const struct siit_mapping *mapping, const uint8_t *message,
                             const struct ip_header *quoted, uint8_t *out)
{
    bool from_ipv6 = ip_is_ipv6(quoted);
    const struct error_kind *kind = from_ipv6 ? ipv6_errors : ipv4_errors;

    while (kind->type && (kind->type != message[0] || message[1] < kind->first_code ||
                          message[1] > kind->last_code))
        kind++;
    memset(out, 0, ICMP_HEADER_SIZE);
    out[0] = kind->other_type;
    out[1] = kind->other_code == ANY_CODE ? message[1] : kind->other_code;

    const uint8_t *ipv6 = from_ipv6 ? message : out;
    uint8_t *pointer = out + (from_ipv6 ? 4 : 7);

    if (ipv6[0] == ICMP6_PACKET_TOO_BIG)
        write_be16(out + 6, map_mtu(mapping, message, quoted));
    else if (ipv6[0] == ICMP6_PARAM_PROB && ipv6[1] == ICMP6_PARAMPROB_HEADER)
        return (*pointer = map_pointer(from_ipv6 ? read_be32(message + 4) : message[4],
                                       from_ipv6)) != NO_FIELD;
    else if (ipv6[0] == ICMP6_PARAM_PROB && !from_ipv6)
        *pointer = IPV6_NEXT_HEADER_AT;
    return kind->type;
}

/* The quoted packet went the other way than the error. Returns its new size, or 0. */
static size_t map_quote(const struct siit_mapping *mapping, const struct ip_header *from,
                        const uint8_t *payload, size_t size, uint8_t *out)
{
    struct ip_header to;
    bool has_addresses = ip_is_ipv6(from)
                             ? map_own(mapping, &from->source, &to.source) &&
                                   map_peer(mapping, &from->destination, &to.destination)
                             : map_peer(mapping, &from->source, &to.source) &&
                                   map_own(mapping, &from->destination, &to.destination);

    if (!has_addresses || !map_header(from, &to))
        return 0;

    size_t header_size = ip_is_ipv6(from)         ? IPV4_HEADER_SIZE
                         : to.has_fragment_header ? IPV6_HEADER_SIZE + FRAGMENT_HEADER_SIZE
                                                  : IPV6_HEADER_SIZE;
    uint8_t *copy = out + header_size;

    size = MIN(MIN(size, from->payload_size), LARGEST_ICMP_ERROR - ICMP_HEADER_SIZE - header_size);
    ip_header_prepend(&to, memcpy(copy, payload, size));
    if (!ip_carries_icmp(from) || from->fragment_offset > 0)
        map_transport_checksum(from, &to, copy, size, false);
    else if (size >= ICMP_HEADER_SIZE && icmp_is_echo(from, copy))
        icmp_map_echo(from, &to, copy, from->payload_size);
    else
        return 0;
    return header_size + size;
}

/* Whether the error can state its quote's length, so that extensions may follow (RFC 4884). */
static bool is_extensible(const uint8_t *message, bool is_ipv6)
{
    return !is_ipv6 || *message == ICMP6_DST_UNREACH || *message == ICMP6_TIME_EXCEEDED;
}

static size_t quote_size_of(const struct ip_header *header, const uint8_t *message)
{
    size_t all = header->payload_size - ICMP_HEADER_SIZE;
    size_t stated = ip_is_ipv6(header) ? (size_t)message[4] * 8 : (size_t)message[5] * 4;

    return is_extensible(message, ip_is_ipv6(header)) && stated >= LEAST_EXTENDED_QUOTE
               ? MIN(stated, all)
               : all;
}

/* Extensions that do not fit are left out. Returns the size of the message. */
static size_t append_extensions(uint8_t *out, bool is_ipv6, size_t quote_size,
                                const uint8_t *extensions, size_t size)
{
    size_t padded =
        MIN(MAX((quote_size + 7) / 8 * 8, LEAST_EXTENDED_QUOTE), LARGEST_EXTENDED_QUOTE);
    uint8_t *quote = out + ICMP_HEADER_SIZE;

    if (size == 0 || !is_extensible(out, is_ipv6) ||
        ICMP_HEADER_SIZE + padded + size > LARGEST_ICMP_ERROR)
        return ICMP_HEADER_SIZE + quote_size;
    if (padded > quote_size)
        memset(quote + quote_size, 0, padded - quote_size);
    memcpy(quote + padded, extensions, size);
    out[is_ipv6 ? 4 : 5] = (uint8_t)(padded / (is_ipv6 ? 8 : 4));
    return ICMP_HEADER_SIZE + padded + size;
}

bool icmp_map_error(const struct siit_mapping *mapping, const struct ip_header *from,
                    const uint8_t *message, struct ip_header *to, uint8_t out[LARGEST_ICMP_ERROR])
{
    const uint8_t *quote = message + ICMP_HEADER_SIZE;
    size_t quote_size = quote_size_of(from, message);
    struct ip_header quoted;

    if (!ip_header_read(quote, quote_size, &quoted) || ip_is_ipv6(&quoted) != ip_is_ipv6(from) ||
        !map_error_header(mapping, message, &quoted, out))
        return false;

    size_t size = map_quote(mapping, &quoted, quote + quoted.size, quote_size - quoted.size,
                            out + ICMP_HEADER_SIZE);

    if (size == 0)
        return false;
    to->dont_fragment = false;
    to->payload_size = append_extensions(out, ip_is_ipv6(to), size, quote + quote_size,
                                         from->payload_size - ICMP_HEADER_SIZE - quote_size);
    checksum_fill(out, to->payload_size, ICMP_CHECKSUM_AT, ip_pseudo_sum(to, to->payload_size));
    return true;
}
