#include "clat/translator.h"

#include "clat/confinement.h"
#include "clat/probe_packets.h"
#include "os/clock.h"

#include <errno.h>
#include <linux/virtio_net.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    BATCH = 64,  /* packets from one side before the other has its turn */
    GSO_UDP = 5, /* VIRTIO_NET_HDR_GSO_UDP_L4, which older headers lack */
};

static const millis NEXT_HOP_NEWS_INTERVAL = SECONDS(4);

struct translator {
    struct translator_setup setup;
    struct siit siit;
    struct link_identity identity;
    size_t link_header_size;
    struct ether_header link_header;
    bool has_next_hop;
    bool is_beneath_vpn;
    bool awaits_answer;
    struct order probe; /* that waits for a next hop, if its kind is ORDER_PROBE */
    millis optimistic_until;
    millis quiet_until; /* about the next hop */
    uint8_t buffer[SIIT_HEADROOM + sizeof(struct virtio_net_hdr) + ETH_HLEN + IPV6_HEADER_SIZE +
                   LARGEST_IP_SIZE];
};

static void tell(const struct translator *translator, struct news news)
{
    send(translator->setup.control, &news, sizeof news, MSG_DONTWAIT | MSG_NOSIGNAL);
}

static struct virtio_net_hdr offloads_of(const struct siit_packet *packet, int family,
                                         size_t link_header_size)
{
    bool is_tcp = packet->checksum_offset == transport_checksum_at(IPPROTO_TCP);
    size_t start = link_header_size + packet->checksum_start;
    struct virtio_net_hdr offloads = {0};

    if (packet->checksum_start)
        offloads =
            (struct virtio_net_hdr){VIRTIO_NET_HDR_F_NEEDS_CSUM, .csum_start = (uint16_t)start,
                                    .csum_offset = (uint16_t)packet->checksum_offset};
    if (packet->segment_size) {
        offloads.gso_size = (uint16_t)packet->segment_size;
        offloads.gso_type = !is_tcp             ? GSO_UDP
                            : family == AF_INET ? VIRTIO_NET_HDR_GSO_TCPV4
                                                : VIRTIO_NET_HDR_GSO_TCPV6;
        offloads.hdr_len =
            (uint16_t)(start +
                       (is_tcp ? (packet->bytes[packet->checksum_start + 12] >> 4) * 4U : 8));
    }
    return offloads;
}

static void write_frame(const struct translator *translator, int descriptor,
                        const struct iovec *parts, int count)
{
    translator->setup.counters->overflowed += writev(descriptor, parts, count) < 0;
}

static void send_packet(void *context, int family, const struct siit_packet *packet)
{
    struct translator *translator = context;
    size_t link_header_size = family == AF_INET ? 0 : translator->link_header_size;
    struct virtio_net_hdr offloads = offloads_of(packet, family, link_header_size);
    const struct iovec parts[] = {{&offloads, sizeof offloads},
                                  {&translator->link_header, link_header_size},
                                  {packet->bytes, packet->size}};

    write_frame(translator,
                family == AF_INET ? translator->setup.tun : translator->setup.packet_socket, parts,
                COUNT_OF(parts));
}

static void send_neighbour_message(const struct translator *translator, struct nd_frame frame)
{
    const struct iovec parts[] = {{&(struct virtio_net_hdr){0}, sizeof(struct virtio_net_hdr)},
                                  {frame.bytes, frame.size}};

    write_frame(translator, translator->setup.packet_socket, parts, COUNT_OF(parts));
}

static bool has_own_address(const struct translator *translator)
{
    return !translator->siit.mapping.first_port;
}

/* False if the frame is not neighbour discovery. The kernel answers for a shared address, but a
 * VPN's kill switch may stop its answers. */
static bool answer_neighbour(const struct translator *translator, const uint8_t *frame, size_t size,
                             millis now)
{
    struct nd_frame reply;
    enum nd_meaning meaning =
        nd_read(&translator->identity, now < translator->optimistic_until, frame, size, &reply);

    if (meaning == ND_ASKS_FOR_US && (has_own_address(translator) || translator->is_beneath_vpn))
        send_neighbour_message(translator, reply);
    if (meaning == ND_CLAIMS_OURS && now < translator->optimistic_until)
        tell(translator, (struct news){NEWS_ADDRESS_TAKEN});
    return meaning != ND_OTHER_PROTOCOL;
}

static void take_frame(struct translator *translator, int family, size_t size, millis now)
{
    struct translator_counters *counters = translator->setup.counters;
    size_t link_header_size = family == AF_INET ? 0 : translator->link_header_size;
    struct virtio_net_hdr offloads;
    uint8_t *frame = translator->buffer + SIIT_HEADROOM + sizeof offloads;

    if (size < sizeof offloads + link_header_size)
        return;
    memcpy(&offloads, frame - sizeof offloads, sizeof offloads);
    size -= sizeof offloads;
    if (link_header_size && answer_neighbour(translator, frame, size, now))
        return;

    bool is_partial = offloads.flags & VIRTIO_NET_HDR_F_NEEDS_CSUM;
    const struct siit_packet packet = {
        frame + link_header_size, size - link_header_size,
        is_partial ? (uint16_t)(offloads.csum_start - link_header_size) : 0,
        is_partial ? offloads.csum_offset : 0, offloads.gso_size};
    enum siit_verdict verdict = siit_translate(&translator->siit, family, packet, now);

    if (translator->siit.new_narrow_path.s_addr)
        tell(translator, (struct news){NEWS_NARROW_PATH, translator->siit.new_narrow_path});
    translator->siit.new_narrow_path.s_addr = 0;
    if (verdict != SIIT_TRANSLATED)
        counters->dropped[verdict]++;
    else if (family == AF_INET)
        counters->sent++;
    else
        counters->received++;
}

static void read_frames(struct translator *translator, int family, int descriptor)
{
    millis now = clock_now();

    for (int count = 0; count < BATCH; count++) {
        ssize_t size = read(descriptor, translator->buffer + SIIT_HEADROOM,
                            sizeof translator->buffer - SIIT_HEADROOM);

        if (size < 0 && errno == EBADFD) /* someone has deleted the tun device */
            _exit(1);
        if (size < 0)
            return;
        take_frame(translator, family, (size_t)size, now);
    }
}

static void send_probe(struct translator *translator)
{
    const struct order *order = &translator->probe;
    struct siit_packet packet = {translator->buffer + SIIT_HEADROOM};

    probe_packet_write(order->hops, &translator->siit.mapping, order->target, &packet);
    siit_translate(&translator->siit, AF_INET, packet, clock_now());
    translator->probe = (struct order){0};
}

static void read_order(struct translator *translator)
{
    struct order order;

    if (read(translator->setup.control, &order, sizeof order) != sizeof order)
        _exit(0);
    if (order.kind == ORDER_NEXT_HOP) {
        memcpy(translator->link_header.ether_dhost, &order.next_hop.hardware, ETH_ALEN);
        translator->has_next_hop = true;
        translator->is_beneath_vpn = order.is_beneath_vpn;
    } else if (order.kind == ORDER_FILTER) {
        translator->siit.filter = order.filter;
    } else if (order.kind == ORDER_SOLICIT) {
        const struct link_identity host = {order.host, translator->identity.hardware};

        send_neighbour_message(translator, nd_solicitation(&host, &order.next_hop));
    } else {
        translator->probe = order;
        translator->awaits_answer = true;
    }
    if (translator->has_next_hop && translator->probe.kind == ORDER_PROBE)
        send_probe(translator);
}

static void take_turn(struct translator *translator)
{
    const struct translator_setup *setup = &translator->setup;
    /* Until there is a next hop, the host's packets wait in the tun device's queue. */
    struct pollfd sources[] = {{setup->control, POLLIN},
                               {setup->packet_socket, POLLIN},
                               {translator->has_next_hop ? setup->tun : -1, POLLIN}};

    poll(sources, COUNT_OF(sources), -1);
    if (sources[0].revents)
        read_order(translator);
    if (sources[1].revents)
        read_frames(translator, AF_INET6, setup->packet_socket);
    if (sources[2].revents)
        read_frames(translator, AF_INET, setup->tun);
    if (sources[2].revents && translator->link_header_size &&
        clock_now() >= translator->quiet_until) {
        translator->quiet_until = clock_now() + NEXT_HOP_NEWS_INTERVAL;
        tell(translator, (struct news){NEWS_NEXT_HOP_USED});
    }
    if (translator->siit.has_heard_prefix && translator->awaits_answer) {
        translator->awaits_answer = false;
        tell(translator, (struct news){NEWS_ANSWER});
    }
    translator->siit.has_heard_prefix = false;
}

void translator_run(const struct translator_setup *setup)
{
    static struct translator translator;
    bool is_ethernet = setup->uplink.framing == FRAMING_ETHERNET;
    int kept[] = {setup->tun, setup->packet_socket, setup->control};

    prctl(PR_SET_NAME, "nat64srv-siit");
    if (!confine_process(kept, COUNT_OF(kept)))
        _exit(1);
    translator.setup = *setup;
    translator.setup.tun = kept[0];
    translator.setup.packet_socket = kept[1];
    translator.setup.control = kept[2];
    translator.siit = (struct siit){setup->mapping, send_packet, &translator, setup->filter};
    translator.identity = (struct link_identity){setup->mapping.ipv6, setup->uplink.hardware};
    translator.has_next_hop = !is_ethernet;
    if (is_ethernet) {
        translator.link_header_size = ETH_HLEN;
        translator.link_header.ether_type = htons(ETHERTYPE_IPV6);
        memcpy(translator.link_header.ether_shost, &setup->uplink.hardware, ETH_ALEN);
    }
    if (is_ethernet && has_own_address(&translator)) {
        translator.optimistic_until = clock_now() + DUPLICATE_TEST_TIME;
        send_neighbour_message(&translator, nd_duplicate_test(&translator.identity));
        send_neighbour_message(&translator, nd_announcement(&translator.identity));
    }
    for (;;)
        take_turn(&translator);
}
