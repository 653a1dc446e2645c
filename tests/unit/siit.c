#include "wire/siit/siit.h"
#include "core/hash.h"
#include "tests/unit/unit.h"
#include "wire/checksum.h"

#include <netinet/ip_icmp.h>

enum {
    LARGEST_MESSAGE = 5000,
    MOST_PIECES = 16,
};

struct stored_packet {
    struct siit_packet packet;
    uint8_t buffer[SIIT_HEADROOM + IPV6_HEADER_SIZE + LARGEST_MESSAGE];
};

struct bench {
    struct siit siit;
    size_t count;
    struct stored_packet sent[MOST_PIECES];
};

static void store(void *context, int family, const struct siit_packet *packet)
{
    struct bench *bench = context;
    struct stored_packet *stored = &bench->sent[bench->count++];

    assert_int_equal(*packet->bytes >> 4, family == AF_INET ? 4 : 6);
    stored->packet = *packet;
    stored->packet.bytes = memcpy(stored->buffer + SIIT_HEADROOM, packet->bytes, packet->size);
}

static void set_up(struct bench *bench, const char *prefix)
{
    bench->count = 0;
    bench->siit = (struct siit){
        {prefix_of(prefix), ip4("192.0.0.1"), ip6("2001:db8:1::464"), 1500, true}, store, bench};
}

static struct ip_header header_of(const struct siit_packet *packet)
{
    struct ip_header header;

    assert_true(ip_header_read(packet->bytes, packet->size, &header));
    return header;
}

static struct ip_header outgoing(uint8_t protocol, size_t size)
{
    return (struct ip_header){{AF_INET, .v4 = ip4("192.0.0.1")},
                              {AF_INET, .v4 = ip4("198.51.100.7")},
                              .hops = 64,
                              .protocol = protocol,
                              .payload_size = size};
}

static enum siit_verdict pass(struct bench *bench, const struct ip_header *header,
                              const uint8_t *payload, struct siit_packet offloads, millis now)
{
    static uint8_t buffer[2 * SIIT_HEADROOM + LARGEST_MESSAGE];
    uint8_t *copy = memcpy(buffer + (size_t)2 * SIIT_HEADROOM, payload, header->payload_size);

    offloads.bytes = ip_header_prepend(header, copy);
    offloads.size = (size_t)(copy - offloads.bytes) + header->payload_size;
    return siit_translate(&bench->siit, header->source.family, offloads, now);
}

/* Puts what has been sent together, verifies its checksum, and returns its size. */
static size_t reassemble(const struct bench *bench, uint8_t *message)
{
    struct ip_header header = {0};
    size_t size = 0;

    for (size_t i = 0; i < bench->count; i++) {
        header = header_of(&bench->sent[i].packet);
        memcpy(message + header.fragment_offset, bench->sent[i].packet.bytes + header.size,
               header.payload_size);
        size += header.payload_size;
    }
    assert_true(checksum_is_valid(message, size, ip_pseudo_sum(&header, size)));
    return size;
}

/* Exchanging the addresses changes no checksum, and makes a packet one for the way back. */
static void reflect(const struct bench *from, struct bench *to, bool in_reverse)
{
    for (size_t i = 0; i < from->count; i++) {
        const struct siit_packet *packet = &from->sent[in_reverse ? from->count - 1 - i : i].packet;
        struct ip_header header = header_of(packet);
        struct address source = header.source;

        header.source = header.destination;
        header.destination = source;
        assert_int_equal(pass(to, &header, packet->bytes + header.size, (struct siit_packet){0}, 0),
                         SIIT_TRANSLATED);
    }
}

static struct ip_header draw_message(uint64_t *seed, uint8_t *message)
{
    static const uint8_t protocols[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ICMP, IPPROTO_DCCP};
    bool may_be_split = random_next(seed) % 2;
    size_t size = 20 + (size_t)(random_next(seed) % (may_be_split ? 4900 : 1441));
    struct ip_header header = outgoing(protocols[random_next(seed) % COUNT_OF(protocols)], size);
    size_t field =
        header.protocol == IPPROTO_ICMP ? ICMP_CHECKSUM_AT : transport_checksum_at(header.protocol);

    header.destination.v4.s_addr = htonl(0x0b000000 + (uint32_t)random_next(seed) % 0x50000000);
    header.dont_fragment = !may_be_split;
    header.traffic_class = (uint8_t)random_next(seed);
    header.hops = (uint8_t)(3 + random_next(seed) % 253);
    header.id = (uint16_t)random_next(seed);
    for (size_t i = 0; i < header.payload_size; i++)
        message[i] = (uint8_t)random_next(seed);
    message[0] = ICMP_ECHO;
    checksum_fill(message, header.payload_size, field, ip_pseudo_sum(&header, header.payload_size));
    return header;
}

TEST(a_message_survives_the_round_trip_at_every_prefix_length)
{
    static const char *const prefixes[] = {"2001:db9::/32",         "2001:db8:100::/40",
                                           "2001:db8:122::/48",     "2001:db8:122:300::/56",
                                           "2001:db8:122:344::/64", "64:ff9b::/96"};
    static struct bench there;
    static struct bench back;
    static uint8_t message[LARGEST_MESSAGE];
    static uint8_t result[LARGEST_MESSAGE];
    uint64_t seed = 7915;

    for (size_t round = 0; round < 3000; round++) {
        struct ip_header sent = draw_message(&seed, message);

        set_up(&there, prefixes[round % COUNT_OF(prefixes)]);
        set_up(&back, prefixes[round % COUNT_OF(prefixes)]);
        there.siit.mapping.fragment_above = round % 2 ? LEAST_IPV6_MTU : 0;
        back.siit.mapping.accepts_connections = true;
        assert_int_equal(pass(&there, &sent, message, (struct siit_packet){0}, 0), SIIT_TRANSLATED);
        assert_int_equal(reassemble(&there, result), sent.payload_size);
        assert_int_in_range(there.sent->packet.size, 0,
                            sent.dont_fragment || round % 2 == 0 ? 1500 : LEAST_IPV6_MTU);
        reflect(&there, &back, random_next(&seed) % 2);
        assert_int_equal(reassemble(&back, result), sent.payload_size);
        assert_memory_equal(result, message, sent.payload_size);

        struct ip_header got = header_of(&back.sent->packet);

        assert_int_equal(got.source.v4.s_addr, sent.destination.v4.s_addr);
        assert_int_equal(got.traffic_class, sent.traffic_class);
        assert_int_equal(got.hops, sent.hops - 2);
        assert_true(back.count == 1 || got.id == sent.id);
    }
}

TEST(errors_come_in_one_burst_and_then_at_a_steady_rate)
{
    static struct bench bench;
    struct ip_header header = outgoing(IPPROTO_UDP, 8);
    size_t errors = 0;

    set_up(&bench, "64:ff9b::/96");
    header.hops = 1;
    for (millis now = 5000; now < 6000; now++) {
        assert_int_equal(pass(&bench, &header, (uint8_t[8]){0}, (struct siit_packet){0}, now),
                         SIIT_UNDELIVERABLE);
        errors += bench.count;
        bench.count = 0;
    }
    assert_int_equal(errors, SIIT_ERROR_BURST + 1000 / SIIT_ERROR_INTERVAL);
}

TEST(a_packet_that_is_too_big_earns_an_error_with_room_for_a_fragment_header)
{
    static struct bench bench;
    static const uint8_t message[1461];
    struct ip_header header = outgoing(IPPROTO_UDP, sizeof message);
    const uint8_t *error = bench.sent->buffer + SIIT_HEADROOM + IPV4_HEADER_SIZE;

    set_up(&bench, "64:ff9b::/96");
    header.dont_fragment = true;
    assert_int_equal(pass(&bench, &header, message, (struct siit_packet){0}, 0),
                     SIIT_UNDELIVERABLE);
    assert_int_equal(read_be16(error), ICMP_DEST_UNREACH << 8 | ICMP_FRAG_NEEDED);
    assert_int_equal(read_be16(error + 6), 1472);
    assert_int_equal(bench.sent->packet.size, 576);
}

TEST(segments_that_a_card_has_joined_get_an_open_checksum)
{
    static struct bench bench;
    static const uint8_t message[3000] = {[12] = 5 << 4};
    const struct ip_header header = {{AF_INET6, .v6 = ip6("64:ff9b::b16:212c")},
                                     {AF_INET6, .v6 = ip6("2001:db8:1::464")},
                                     .hops = 9,
                                     .protocol = IPPROTO_TCP,
                                     .payload_size = sizeof message};
    const struct siit_packet *sent = &bench.sent->packet;

    set_up(&bench, "64:ff9b::/96");
    pass(&bench, &header, message, (struct siit_packet){.segment_size = 1400}, 0);

    struct ip_header ipv4 = header_of(sent);

    assert_int_equal(sent->segment_size, 1400);
    assert_int_equal(read_be16(sent->bytes + sent->checksum_start + sent->checksum_offset),
                     ip_pseudo_sum(&ipv4, sizeof message));
}

TEST(the_extensions_of_an_error_stay_behind_its_quote)
{
    static struct bench bench;
    static const uint8_t extension[] = {0x20, 0, 0xde, 0xad, 0, 4, 1, 1};
    uint8_t error[ICMP_HEADER_SIZE + 128 + sizeof extension] = {ICMP_TIME_EXCEEDED, [5] = 128 / 4};
    uint8_t result[LARGEST_MESSAGE] = {0};
    struct ip_header header = outgoing(IPPROTO_ICMP, sizeof error);
    const struct ip_header quoted = {header.destination, header.source, .protocol = IPPROTO_UDP,
                                     .payload_size = 500};

    set_up(&bench, "64:ff9b::/96");
    ip_header_prepend(&quoted, error + ICMP_HEADER_SIZE + IPV4_HEADER_SIZE);
    memcpy(error + ICMP_HEADER_SIZE + 128, extension, sizeof extension);
    checksum_fill(error, sizeof error, ICMP_CHECKSUM_AT, 0);
    pass(&bench, &header, error, (struct siit_packet){0}, 0);
    assert_int_equal(reassemble(&bench, result), ICMP_HEADER_SIZE + 152 + sizeof extension);
    assert_int_equal(result[4], 152 / 8);
    assert_memory_equal(result + ICMP_HEADER_SIZE + 152, extension, sizeof extension);
}
