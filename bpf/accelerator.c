/* Translates plain TCP and UDP in the kernel, to the same bytes as src/wire/siit/. It leaves any
 * other packet as it is, and the translator process then gets it. That is slower, so all packets of
 * an ordinary flow must go the same way, or some would overtake others.
 *
 * Packets are read through helpers, since comparing pointers would take CAP_PERFMON. */
#include "accelerator_abi.h"
#include "peer_filter.h"

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define PASS_ON TC_ACT_UNSPEC

enum {
    FAMILY_IPV6 = 10,
    DONT_FRAGMENT = 0x4000,
    LEAST_IPV6_MTU = 1280,
    TCP_SIZE = 20,
    UDP_SIZE = 8,
    TCP_CHECKSUM_AT = 16,
    UDP_CHECKSUM_AT = 6,
    TCP_SYN = 0x02,
    TCP_ACK = 0x10,
    MSS_OPTION = 0x0204, /* its kind and its length */
};

const volatile struct accelerator_settings settings = {};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct accelerator_counters);
} counters SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct peer_filter);
} filter SEC(".maps");

/* Set once the uplink has joined datagrams into a list (rx-gro-list), as only the head of a list
 * could be translated here. It stays set until the program is loaded again. */
bool translator_takes_incoming_udp;

/* The parts of a TCP or UDP header that matter here. */
struct transport {
    __u32 size;
    __u32 checksum_at;
    __u16 checksum;
    __be16 source_port;
    __be16 destination_port;
    __u16 mss; /* of a SYN, or 0 */
    bool opens_connection;
};

static __always_inline struct accelerator_counters *own_counters(void)
{
    return bpf_map_lookup_elem(&counters, &(__u32){0});
}

static __always_inline const struct peer_filter *own_filter(void)
{
    return bpf_map_lookup_elem(&filter, &(__u32){0});
}

static __always_inline __u16 fold(__u64 sum)
{
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16)((sum & 0xffff) + (sum >> 16));
}

static __always_inline __u16 sum_of(const void *start, int word_count)
{
    const __u32 *words = start;
    __u64 sum = 0;

#pragma unroll
    for (int i = 0; i < word_count; i++)
        sum += words[i];
    return fold(sum);
}

static __always_inline bool is_carried(__u32 peer)
{
#pragma unroll
    for (__u32 i = 0; i < MAX_PASSED_RANGES; i++) {
        if (i == settings.passed_count)
            break;
        if ((peer & settings.passed_masks[i]) == settings.passed_bases[i])
            return false;
    }
    return true;
}

/* RFC 6052: below /96, the address starts in the high half, and skips the low half's first byte. */
static __always_inline void embed(__u32 peer, __be32 out[4])
{
    __u64 high = settings.prefix_high;
    __u64 low = settings.prefix_low;

    if (settings.prefix_length == 96) {
        low |= peer;
    } else {
        high |= (__u64)peer >> (settings.prefix_length - 32);
        low |= (__u64)peer << 32 << (64 - settings.prefix_length) >> 8;
    }
    out[0] = bpf_htonl((__u32)(high >> 32));
    out[1] = bpf_htonl((__u32)high);
    out[2] = bpf_htonl((__u32)(low >> 32));
    out[3] = bpf_htonl((__u32)low);
}

static __always_inline __u32 extract(const __be32 address[4])
{
    __u64 low = (__u64)bpf_ntohl(address[2]) << 32 | bpf_ntohl(address[3]);

    if (settings.prefix_length == 96)
        return (__u32)low;
    return (__u32)((__u64)bpf_ntohl(address[1]) << (settings.prefix_length - 32) |
                   low << 8 >> 32 >> (64 - settings.prefix_length));
}

static __always_inline bool same_address(const __be32 a[4], const volatile __be32 b[4])
{
    return !((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3]));
}

/* All common stacks put the MSS first among the options. */
static __always_inline bool read_mss(struct __sk_buff *skb, __u32 at, struct transport *out)
{
    __be16 option[2] = {};

    if (out->size <= TCP_SIZE)
        return true;
    if (bpf_skb_load_bytes(skb, at + TCP_SIZE, option, sizeof option))
        return false;
    out->mss = bpf_ntohs(option[1]);
    return option[0] == bpf_htons(MSS_OPTION);
}

static __always_inline bool read_transport(struct __sk_buff *skb, __u32 at, __u8 protocol,
                                           struct transport *out)
{
    union {
        __u8 bytes[TCP_SIZE];
        __u16 words[TCP_SIZE / 2];
    } header = {};

    if (protocol == IPPROTO_TCP && bpf_skb_load_bytes(skb, at, &header, TCP_SIZE) == 0) {
        __u8 flags = header.bytes[13];

        *out = (struct transport){(header.bytes[12] >> 4) * 4U,
                                  TCP_CHECKSUM_AT,
                                  header.words[TCP_CHECKSUM_AT / 2],
                                  header.words[0],
                                  header.words[1],
                                  .opens_connection = (flags & (TCP_SYN | TCP_ACK)) == TCP_SYN};
        return !(flags & TCP_SYN) || read_mss(skb, at, out);
    }
    if (protocol != IPPROTO_UDP || bpf_skb_load_bytes(skb, at, &header, UDP_SIZE))
        return false;
    *out = (struct transport){UDP_SIZE, UDP_CHECKSUM_AT, header.words[UDP_CHECKSUM_AT / 2],
                              header.words[0], header.words[1]};
    return out->checksum;
}

/* Whether it is left for a card to finish. `addresses` is the sum of the two IP addresses. */
static __always_inline bool udp_checksum_is_open(const struct __sk_buff *skb, __u32 at,
                                                 const struct transport *transport, __u16 addresses)
{
    return transport->checksum ==
           fold((__u64)addresses + bpf_htons(IPPROTO_UDP) + bpf_htons((__u16)(skb->len - at)));
}

/* `before` and `after` are the sums of the addresses. */
static __always_inline long mend_checksum(struct __sk_buff *skb, __u32 at,
                                          const struct transport *transport, __u16 before,
                                          __u16 after)
{
    __u16 growth = fold((__u64)after + (__u16)~before);
    __u16 mended = (__u16)~fold((__u64)(__u16)~transport->checksum + growth);
    __u32 field = at + transport->checksum_at;

    if (growth == 0xffff)
        return 0;
    if (transport->checksum_at == TCP_CHECKSUM_AT)
        return bpf_l4_csum_replace(skb, field, 0, growth, BPF_F_PSEUDO_HDR);
    if (udp_checksum_is_open(skb, at, transport, before))
        return bpf_l4_csum_replace(skb, field, 0, growth, BPF_F_PSEUDO_HDR | BPF_F_MARK_MANGLED_0);
    /* The helper would take a tunnel's finished checksum for the open one of the packet inside. */
    mended = mended ? mended : 0xffff;
    return bpf_skb_store_bytes(skb, field, &mended, sizeof mended, BPF_F_RECOMPUTE_CSUM);
}

static __always_inline long clamp_mss(struct __sk_buff *skb, __u32 at,
                                      const struct transport *transport)
{
    __be16 mss = bpf_htons((__u16)settings.largest_mss);

    if (transport->mss <= settings.largest_mss)
        return 0;
    return bpf_l4_csum_replace(skb, at + TCP_CHECKSUM_AT, bpf_htons(transport->mss), mss,
                               sizeof mss) ||
           bpf_skb_store_bytes(skb, at + TCP_SIZE + 2, &mss, sizeof mss, 0);
}

/* Whether each segment repeats only the IP and UDP headers, as with UDP_SEGMENT. A tunnel's batch
 * is TCP inside, which bpf_skb_change_proto would mark as IPv6. */
static __always_inline bool is_udp_batch(const struct __sk_buff *skb, __u32 headers_size)
{
    __u32 repeats = (skb->len - headers_size - 1) / skb->gso_size;

    return skb->wire_len == skb->len + repeats * headers_size;
}

static __always_inline bool is_plain_ipv4(const struct __sk_buff *skb, const struct iphdr *header,
                                          const struct transport *transport)
{
    const struct peer_filter *peers = own_filter();
    __u32 payload_size =
        skb->gso_size ? transport->size + skb->gso_size : skb->len - (__u32)sizeof *header;

    if (header->protocol == IPPROTO_UDP && skb->gso_size &&
        !is_udp_batch(skb, sizeof *header + UDP_SIZE))
        return false;
    if (!peers || (header->frag_off != bpf_htons(DONT_FRAGMENT) &&
                   (header->frag_off || settings.splits_packets ||
                    range_list_has(&peers->narrow_paths, header->daddr))))
        return false;
    return sizeof(struct ipv6hdr) + payload_size <= settings.mtu && header->version == 4 &&
           header->ihl == 5 && header->ttl > 1 && bpf_ntohs(header->tot_len) == skb->len &&
           sum_of(header, 5) == 0xffff && header->saddr == settings.ipv4 &&
           is_carried(bpf_ntohl(header->daddr)) &&
           bpf_ntohs(transport->source_port) >= settings.first_port &&
           peer_filter_lets_out(peers, header->daddr, bpf_ntohs(transport->destination_port));
}

static __always_inline int send_to_uplink(struct __sk_buff *skb)
{
    struct bpf_redir_neigh hop = {FAMILY_IPV6,
                                  .ipv6_nh = {settings.next_hop[0], settings.next_hop[1],
                                              settings.next_hop[2], settings.next_hop[3]}};

    if (!settings.link_header_size)
        return (int)bpf_redirect(settings.uplink, 0);
    /* The kernel insists on a header to replace. */
    if (bpf_skb_change_head(skb, ETH_HLEN, 0))
        return TC_ACT_SHOT;
    return (int)bpf_redirect_neigh(settings.uplink, &hop, sizeof hop, 0);
}

/* On the tun device's egress. */
SEC("tc")
int clat_send(struct __sk_buff *skb)
{
    struct accelerator_counters *count = own_counters();
    struct transport transport = {};
    struct iphdr from = {};

    if (!count || skb->protocol != bpf_htons(ETH_P_IP) ||
        bpf_skb_load_bytes(skb, 0, &from, sizeof from) ||
        !read_transport(skb, sizeof from, from.protocol, &transport) ||
        !is_plain_ipv4(skb, &from, &transport))
        return PASS_ON;

    struct ipv6hdr to = {
        .version = 6,
        .priority = from.tos >> 4,
        .flow_lbl = {(__u8)(from.tos << 4)},
        .payload_len = bpf_htons((__u16)(skb->len - sizeof from)),
        .nexthdr = from.protocol,
        .hop_limit = from.ttl - 1,
        .saddr.in6_u.u6_addr32 = {settings.ipv6[0], settings.ipv6[1], settings.ipv6[2],
                                  settings.ipv6[3]},
    };

    embed(bpf_ntohl(from.daddr), to.daddr.in6_u.u6_addr32);
    if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0))
        return PASS_ON;
    if (bpf_skb_store_bytes(skb, 0, &to, sizeof to, BPF_F_RECOMPUTE_CSUM) ||
        mend_checksum(skb, sizeof to, &transport, sum_of(&from.saddr, 2), sum_of(&to.saddr, 8)) ||
        clamp_mss(skb, sizeof to, &transport))
        return TC_ACT_SHOT;
    count->sent++;
    return send_to_uplink(skb);
}

static __always_inline bool is_plain_ipv6(const struct __sk_buff *skb, const struct ipv6hdr *header,
                                          __u32 peer)
{
    __u32 payload_size = bpf_ntohs(header->payload_len);
    const struct peer_filter *peers = own_filter();
    __be32 source[4];

    embed(peer, source);
    return header->version == 6 && header->hop_limit > 1 &&
           settings.link_header_size + sizeof *header + payload_size == skb->len &&
           sizeof(struct iphdr) + payload_size <= 0xffff &&
           same_address(source, header->saddr.in6_u.u6_addr32) && is_carried(peer) && peers &&
           peer_filter_lets_in(peers, bpf_htonl(peer));
}

/* An IPv6 socket may have asked for one of the CLAT's ports by its number, and then it wins. */
static __always_inline bool is_for_host(struct __sk_buff *skb, const struct ipv6hdr *header,
                                        const struct transport *transport)
{
    struct bpf_sock_tuple flow = {
        .ipv6 = {.sport = transport->source_port, .dport = transport->destination_port}};

    if (bpf_ntohs(transport->destination_port) < settings.first_port)
        return true;
    __builtin_memcpy(flow.ipv6.saddr, &header->saddr, sizeof header->saddr);
    __builtin_memcpy(flow.ipv6.daddr, &header->daddr, sizeof header->daddr);

    struct bpf_sock *socket =
        header->nexthdr == IPPROTO_TCP
            ? bpf_skc_lookup_tcp(skb, &flow, sizeof flow.ipv6, (__u64)BPF_F_CURRENT_NETNS, 0)
            : bpf_sk_lookup_udp(skb, &flow, sizeof flow.ipv6, (__u64)BPF_F_CURRENT_NETNS, 0);

    if (!socket)
        return false;
    bpf_sk_release(socket);
    return true;
}

static __always_inline bool may_come_in(struct __sk_buff *skb, const struct ipv6hdr *header,
                                        const struct transport *transport)
{
    if (settings.first_port && is_for_host(skb, header, transport))
        return false;
    if (header->nexthdr == IPPROTO_TCP)
        return !transport->opens_connection || settings.accepts_connections;
    if (skb->gso_size && !udp_checksum_is_open(skb, settings.link_header_size + sizeof *header,
                                               transport, sum_of(&header->saddr, 8)))
        translator_takes_incoming_udp = true;
    return !translator_takes_incoming_udp;
}

/* On the uplink's ingress. */
SEC("tc")
int clat_receive(struct __sk_buff *skb)
{
    const __u32 at = settings.link_header_size;
    struct transport transport = {};
    struct ipv6hdr from = {};

    if (skb->protocol != bpf_htons(ETH_P_IPV6) || skb->pkt_type != PACKET_HOST ||
        skb->vlan_present || bpf_skb_load_bytes(skb, at, &from, sizeof from) ||
        !same_address(from.daddr.in6_u.u6_addr32, settings.ipv6))
        return PASS_ON;

    struct accelerator_counters *count = own_counters();
    __u32 peer = extract(from.saddr.in6_u.u6_addr32);
    __u32 payload_size = bpf_ntohs(from.payload_len);
    struct iphdr to = {
        .version = 4,
        .ihl = 5,
        .tos = (__u8)(from.priority << 4 | from.flow_lbl[0] >> 4),
        .tot_len = bpf_htons((__u16)(sizeof to + payload_size)),
        .frag_off = sizeof from + payload_size > LEAST_IPV6_MTU ? bpf_htons(DONT_FRAGMENT) : 0,
        .ttl = from.hop_limit - 1,
        .protocol = from.nexthdr,
        .saddr = bpf_htonl(peer),
        .daddr = settings.ipv4,
    };

    if (!count || !is_plain_ipv6(skb, &from, peer) ||
        !read_transport(skb, at + sizeof from, from.nexthdr, &transport) ||
        !may_come_in(skb, &from, &transport) || bpf_skb_change_proto(skb, bpf_htons(ETH_P_IP), 0))
        return PASS_ON;
    if (mend_checksum(skb, at + sizeof to, &transport, sum_of(&from.saddr, 8),
                      sum_of(&to.saddr, 2)) ||
        clamp_mss(skb, at + sizeof to, &transport) ||
        bpf_skb_load_bytes(skb, at + sizeof to + transport.checksum_at, &to.id, sizeof to.id))
        return TC_ACT_SHOT;
    to.check = (__u16)~sum_of(&to, 5);
    if (bpf_skb_store_bytes(skb, at, &to, sizeof to, BPF_F_RECOMPUTE_CSUM))
        return TC_ACT_SHOT;
    count->received++;
    return (int)bpf_redirect(settings.tun, BPF_F_INGRESS);
}
