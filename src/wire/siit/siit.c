#include "wire/siit/siit.h"

#include "wire/checksum.h"
#include "wire/siit/tcp.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <sys/param.h>

enum {
    LARGEST_IPV4_ERROR = 576 - IPV4_HEADER_SIZE, /* RFC 1812, section 4.3.2.3 */
    LARGEST_FRAGMENT = LEAST_IPV6_MTU - IPV6_HEADER_SIZE - FRAGMENT_HEADER_SIZE,
    OWN_HOPS = 64,
};

/* One packet on its way through. */
struct passage {
    struct siit *siit;
    struct siit_packet packet;
    struct ip_header from;
    struct ip_header to;
    uint8_t *payload;
    bool is_icmp_error;
    millis now;
};

static void send_whole(const struct siit *siit, const struct ip_header *header, uint8_t *payload,
                       struct siit_packet offloads)
{
    uint8_t *start = ip_header_prepend(header, payload);
    size_t header_size = (size_t)(payload - start);

    siit->send(siit->context, header->source.family,
               &(struct siit_packet){start, header_size + header->payload_size,
                                     offloads.checksum_start ? header_size : 0,
                                     offloads.checksum_offset, offloads.segment_size});
}

/* Each header overwrites the end of the fragment before it, which has been sent. */
static void send_fragments(const struct siit *siit, const struct ip_header *whole, uint8_t *payload)
{
    for (size_t at = 0; at < whole->payload_size; at += LARGEST_FRAGMENT) {
        struct ip_header piece = *whole;

        piece.has_fragment_header = true;
        piece.fragment_offset += at;
        piece.payload_size = MIN(whole->payload_size - at, LARGEST_FRAGMENT);
        piece.has_more_fragments |= at + piece.payload_size < whole->payload_size;
        send_whole(siit, &piece, payload + at, (struct siit_packet){0});
    }
}

static size_t size_in_ipv6(const struct ip_header *from, size_t payload_size)
{
    return IPV6_HEADER_SIZE + (ip_is_fragment(from) ? FRAGMENT_HEADER_SIZE : 0U) + payload_size;
}

/* A whole packet that fits the link stays whole, since many paths drop fragments. Its sender does
 * not expect to be told of a narrower hop further on, so the CLAT remembers that itself. */
static bool must_be_split(const struct siit *siit, const struct ip_header *from,
                          size_t payload_size)
{
    size_t size = size_in_ipv6(from, payload_size);

    return !ip_is_ipv6(from) && !from->dont_fragment && size > LEAST_IPV6_MTU &&
           (ip_is_fragment(from) || size > mapping_largest_unsplit(&siit->mapping) ||
            range_list_has(&siit->filter.narrow_paths, from->destination.v4.s_addr));
}

/* A refusal to the host has no limit, as a program that misses it would wait for seconds. */
static bool may_send_error(const struct passage *passage, uint8_t type, uint8_t code)
{
    bool is_ipv6 = ip_is_ipv6(&passage->from);
    millis *spent_until = &passage->siit->errors_spent_until[is_ipv6];

    if (passage->is_icmp_error || passage->from.fragment_offset > 0)
        return false;
    if (!is_ipv6 && type == ICMP_DEST_UNREACH && code != ICMP_FRAG_NEEDED)
        return true;
    if (*spent_until - passage->now >= (millis)SIIT_ERROR_BURST * SIIT_ERROR_INTERVAL)
        return false;
    *spent_until = latest(*spent_until, passage->now) + SIIT_ERROR_INTERVAL;
    return true;
}

static enum siit_verdict bounce(const struct passage *passage, uint8_t type, uint8_t code,
                                size_t parameter)
{
    const struct ip_header *from = &passage->from;
    bool is_ipv6 = ip_is_ipv6(from);
    uint8_t *message = passage->siit->error + SIIT_HEADROOM;
    struct ip_header header = {
        .source = is_ipv6 ? from->destination : (struct address){AF_INET, .v4 = DUMMY_IPV4},
        .destination = from->source,
        .hops = OWN_HOPS,
        .protocol = is_ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP,
        .payload_size = MIN(ICMP_HEADER_SIZE + from->size + from->payload_size,
                            is_ipv6 ? LARGEST_ICMP_ERROR : LARGEST_IPV4_ERROR),
    };

    if (!may_send_error(passage, type, code))
        return SIIT_UNDELIVERABLE;
    memcpy(message, (uint8_t[ICMP_HEADER_SIZE]){type, code}, ICMP_HEADER_SIZE);
    write_be16(message + 6, parameter);
    memcpy(message + ICMP_HEADER_SIZE, passage->packet.bytes,
           header.payload_size - ICMP_HEADER_SIZE);
    checksum_fill(message, header.payload_size, ICMP_CHECKSUM_AT,
                  ip_pseudo_sum(&header, header.payload_size));
    send_whole(passage->siit, &header, message, (struct siit_packet){0});
    return SIIT_UNDELIVERABLE;
}

static size_t least_payload_size(const struct ip_header *header)
{
    if (header->fragment_offset > 0)
        return 1;
    if (header->protocol == IPPROTO_TCP)
        return TCP_HEADER_SIZE;
    return ip_carries_icmp(header) || transport_checksum_at(header->protocol) ? UDP_HEADER_SIZE : 0;
}

static bool offloads_are_sound(const struct siit_packet *packet, const struct ip_header *header)
{
    size_t size = header->size + header->payload_size;

    if (!packet->checksum_start)
        return !packet->segment_size ||
               ((header->protocol == IPPROTO_TCP || header->protocol == IPPROTO_UDP) &&
                !ip_is_fragment(header));
    return packet->checksum_start >= header->size &&
           packet->checksum_start + packet->checksum_offset + 2 <= size &&
           (!packet->segment_size ||
            (packet->checksum_start == header->size && transport_checksum_at(header->protocol) &&
             !ip_is_fragment(header)));
}

static bool read_packet(struct passage *passage, int family)
{
    const struct siit_packet *packet = &passage->packet;
    struct ip_header *from = &passage->from;

    if (!ip_header_read(packet->bytes, packet->size, from) || from->source.family != family ||
        from->size + from->payload_size > packet->size ||
        from->payload_size < least_payload_size(from) ||
        (from->has_more_fragments && from->payload_size % 8 != 0) ||
        (family == AF_INET && !checksum_is_valid(packet->bytes, from->size, 0)) ||
        !offloads_are_sound(packet, from))
        return false;
    passage->payload = packet->bytes + from->size;
    passage->is_icmp_error = ip_carries_icmp(from) && from->fragment_offset == 0 &&
                             icmp_is_error(from, passage->payload);
    return true;
}

/* A network card that joins segments has verified their checksums, and leaves none for the whole.
 */
static void open_checksum_if_needed(struct passage *passage)
{
    struct siit_packet *packet = &passage->packet;
    const struct ip_header *from = &passage->from;

    if (packet->checksum_start || !packet->segment_size)
        return;
    packet->checksum_start = from->size;
    packet->checksum_offset = transport_checksum_at(from->protocol);
    write_be16(passage->payload + packet->checksum_offset, ip_pseudo_sum(from, from->payload_size));
}

/* Only the plain case is left to the next link. In a tunnel, the open checksum is an inner one. */
static void finish_checksum_if_needed(struct passage *passage)
{
    struct siit_packet *packet = &passage->packet;
    const struct ip_header *from = &passage->from;
    uint8_t *start = packet->bytes + packet->checksum_start;

    if (!packet->checksum_start || packet->segment_size ||
        (start == passage->payload && !must_be_split(passage->siit, from, from->payload_size) &&
         !ip_is_fragment(from) && packet->checksum_offset &&
         packet->checksum_offset == transport_checksum_at(from->protocol)))
        return;

    uint16_t sum = sum_of_bytes(start, from->size + from->payload_size - packet->checksum_start);

    write_be16(start + packet->checksum_offset, sum == 0xffff ? sum : (uint16_t)~sum);
    packet->checksum_start = packet->checksum_offset = 0;
}

static size_t transport_header_size(const struct passage *passage)
{
    return passage->from.protocol == IPPROTO_TCP ? (size_t)(passage->payload[12] >> 4) * 4
                                                 : UDP_HEADER_SIZE;
}

static bool starts_with(const struct ip_header *header, uint8_t protocol)
{
    return header->protocol == protocol && header->fragment_offset == 0;
}

static uint16_t destination_port(const struct passage *passage)
{
    return starts_with(&passage->from, IPPROTO_TCP) || starts_with(&passage->from, IPPROTO_UDP)
               ? read_be16(passage->payload + 2)
               : 0;
}

static enum siit_verdict admit_ipv4(struct passage *passage)
{
    const struct siit_mapping *mapping = &passage->siit->mapping;
    const struct ip_header *from = &passage->from;
    const struct in_addr peer = from->destination.v4;
    size_t segment_size = passage->packet.segment_size;
    size_t largest =
        segment_size ? transport_header_size(passage) + segment_size : from->payload_size;

    if (!map_own(mapping, &from->source, &passage->to.source))
        return SIIT_SPOOFED;
    /* No error may answer these (RFC 1122, section 3.2.2). */
    if (IN_MULTICAST(ntohl(peer.s_addr)) || peer.s_addr == INADDR_BROADCAST)
        return SIIT_UNTRANSLATABLE;
    if (ip4_classify(peer) == IP4_SPECIAL)
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_NET_UNREACH, 0);
    if (!map_peer(mapping, &from->destination, &passage->to.destination) ||
        !mapping_admits(mapping, peer) ||
        !peer_filter_lets_out(&passage->siit->filter, peer.s_addr, destination_port(passage)))
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_NET_ANO, 0);
    if (mapping->first_port && !shared_ports_let_out(mapping->first_port, from, passage->payload))
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_PKT_FILTERED, 0);
    if (from->source_route_at)
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_SR_FAILED, 0);
    if (from->hops <= 1)
        return bounce(passage, ICMP_TIME_EXCEEDED, ICMP_EXC_TTL, 0);
    if (from->dont_fragment && size_in_ipv6(from, largest) > mapping->mtu)
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED,
                      mapping->mtu - LARGEST_HEADER_GROWTH);
    return SIIT_TRANSLATED;
}

static enum siit_verdict admit_ipv6(struct passage *passage)
{
    const struct siit_mapping *mapping = &passage->siit->mapping;
    const struct ip_header *from = &passage->from;

    if (!map_own(mapping, &from->destination, &passage->to.destination))
        return SIIT_SPOOFED;
    passage->siit->has_heard_prefix |=
        prefix_extract(&mapping->prefix, &from->source.v6, &(struct in_addr){0});
    if (mapping->first_port && !shared_ports_take_in(mapping->first_port, from, passage->payload,
                                                     &passage->siit->hosts_datagrams))
        return SIIT_HOSTS_OWN;
    if (!map_peer(mapping, &from->source, &passage->to.source) ||
        !peer_filter_lets_in(&passage->siit->filter, passage->to.source.v4.s_addr)) {
        if (!passage->is_icmp_error)
            return SIIT_SPOOFED;
        passage->to.source.v4 = DUMMY_IPV4;
    }
    /* A NAT64's own address, which its errors come from, is often a private one. */
    if (!passage->is_icmp_error && !mapping_admits(mapping, passage->to.source.v4))
        return SIIT_SPOOFED;
    if (starts_with(from, IPPROTO_TCP) && tcp_opens_connection(passage->payload) &&
        !mapping->accepts_connections)
        return bounce(passage, ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADMIN, 0);
    if (from->source_route_at)
        return bounce(passage, ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER, from->source_route_at);
    if (from->hops <= 1)
        return bounce(passage, ICMP6_TIME_EXCEEDED, ICMP6_TIME_EXCEED_TRANSIT, 0);
    return SIIT_TRANSLATED;
}

/* IPv4 wants an id that differs from packet to packet. A checksum does, and takes no state. */
static uint16_t id_from_content(const struct ip_header *to, const uint8_t *payload)
{
    size_t at = transport_checksum_at(to->protocol);

    if (at && (to->protocol != IPPROTO_UDP || read_be16(payload + at)))
        return read_be16(payload + at);
    return sum_of_bytes(payload, to->payload_size);
}

static void send_on(const struct siit *siit, const struct ip_header *from, struct ip_header *to,
                    uint8_t *payload, struct siit_packet offloads)
{
    if (ip_is_ipv6(from) && !from->has_fragment_header)
        to->id = id_from_content(to, payload);
    if (!offloads.segment_size && must_be_split(siit, from, to->payload_size))
        send_fragments(siit, to, payload);
    else
        send_whole(siit, to, payload, offloads);
}

static enum siit_verdict pass_icmp_fragment(struct passage *passage)
{
    const struct ip_header *from = &passage->from;
    struct split_echo *echo = &passage->siit->echoes[ip_is_ipv6(from)];
    uint8_t *first = echo->first + SIIT_HEADROOM;
    bool is_first = from->fragment_offset == 0;

    if (is_first &&
        (!icmp_is_echo(from, passage->payload) || from->payload_size > LARGEST_HELD_FRAGMENT))
        return SIIT_UNTRANSLATABLE;
    if (echo->id != from->id)
        *echo = (struct split_echo){.id = from->id};
    if (!from->has_more_fragments)
        echo->whole_size = from->fragment_offset + from->payload_size;
    if (is_first) {
        echo->from = *from;
        echo->to = passage->to;
        echo->has_first = true;
        memcpy(first, passage->payload, from->payload_size);
    }
    if (echo->has_first && echo->whole_size) {
        icmp_map_echo(&echo->from, &echo->to, first, echo->whole_size);
        send_on(passage->siit, &echo->from, &echo->to, first, (struct siit_packet){0});
        echo->has_first = false;
        echo->whole_size = 0;
    }
    if (!is_first)
        send_on(passage->siit, from, &passage->to, passage->payload, (struct siit_packet){0});
    return SIIT_TRANSLATED;
}

/* TCP sets DF, and adapts by itself. */
static void note_narrow_path(struct siit *siit, const uint8_t *quote)
{
    struct ip_header quoted;

    if (ip_header_read(quote, IPV4_HEADER_SIZE, &quoted) && quoted.protocol != IPPROTO_TCP &&
        !range_list_has(&siit->filter.narrow_paths, quoted.destination.v4.s_addr))
        siit->new_narrow_path = quoted.destination.v4;
}

static enum siit_verdict pass_icmp(struct passage *passage)
{
    const struct ip_header *from = &passage->from;
    uint8_t *message = passage->payload;

    if (ip_is_fragment(from))
        return pass_icmp_fragment(passage);
    if (!checksum_is_valid(message, from->payload_size, ip_pseudo_sum(from, from->payload_size)))
        return SIIT_MALFORMED;
    if (icmp_is_echo(from, message)) {
        icmp_map_echo(from, &passage->to, message, from->payload_size);
    } else {
        message = passage->siit->error + SIIT_HEADROOM;
        if (!icmp_map_error(&passage->siit->mapping, from, passage->payload, &passage->to, message))
            return SIIT_UNTRANSLATABLE;
        if (ip_is_ipv6(from) && *passage->payload == ICMP6_PACKET_TOO_BIG)
            note_narrow_path(passage->siit, message + ICMP_HEADER_SIZE);
    }
    send_on(passage->siit, from, &passage->to, message, (struct siit_packet){0});
    return SIIT_TRANSLATED;
}

/* IPv6 requires the checksum that IPv4 may leave out. It takes the whole datagram. */
static enum siit_verdict add_udp_checksum(const struct passage *passage)
{
    uint8_t *datagram = passage->payload;
    size_t size = read_be16(datagram + 4);
    size_t at = transport_checksum_at(IPPROTO_UDP);

    if (ip_is_fragment(&passage->from))
        return bounce(passage, ICMP_DEST_UNREACH, ICMP_PKT_FILTERED, 0);
    if (size < UDP_HEADER_SIZE || size > passage->from.payload_size)
        return SIIT_MALFORMED;
    checksum_fill(datagram, size, at, ip_pseudo_sum(&passage->from, size));
    if (read_be16(datagram + at) == 0)
        write_be16(datagram + at, 0xffff);
    return SIIT_TRANSLATED;
}

static enum siit_verdict pass_transport(struct passage *passage)
{
    const struct ip_header *from = &passage->from;
    struct siit_packet *packet = &passage->packet;
    enum siit_verdict verdict = SIIT_TRANSLATED;

    if (!ip_is_ipv6(from) && from->protocol == IPPROTO_UDP && from->fragment_offset == 0 &&
        read_be16(passage->payload + transport_checksum_at(IPPROTO_UDP)) == 0 &&
        !packet->checksum_start)
        verdict = add_udp_checksum(passage);
    if (verdict != SIIT_TRANSLATED)
        return verdict;
    /* TCP does not mind shorter segments, which then need no fragments. */
    if (from->protocol == IPPROTO_TCP && packet->segment_size &&
        must_be_split(passage->siit, from, transport_header_size(passage) + packet->segment_size))
        packet->segment_size = LEAST_IPV6_MTU - IPV6_HEADER_SIZE - transport_header_size(passage);
    if (starts_with(from, IPPROTO_TCP))
        tcp_clamp_mss(passage->payload, from->payload_size,
                      mapping_largest_mss(&passage->siit->mapping), packet->checksum_start);
    map_transport_checksum(from, &passage->to, passage->payload, from->payload_size,
                           packet->checksum_start);
    send_on(passage->siit, from, &passage->to, passage->payload, *packet);
    return SIIT_TRANSLATED;
}

enum siit_verdict siit_translate(struct siit *siit, int family, struct siit_packet packet,
                                 millis now)
{
    struct passage passage = {siit, packet, .now = now};

    if (!read_packet(&passage, family))
        return SIIT_MALFORMED;
    open_checksum_if_needed(&passage);
    finish_checksum_if_needed(&passage);

    enum siit_verdict verdict = family == AF_INET ? admit_ipv4(&passage) : admit_ipv6(&passage);

    if (verdict != SIIT_TRANSLATED)
        return verdict;
    if (!map_header(&passage.from, &passage.to))
        return family == AF_INET ? bounce(&passage, ICMP_DEST_UNREACH, ICMP_PROT_UNREACH, 0)
                                 : SIIT_UNTRANSLATABLE;
    passage.to.hops--;
    return ip_carries_icmp(&passage.from) ? pass_icmp(&passage) : pass_transport(&passage);
}
