#include "clat/packet_socket.h"

#include "os/files.h"
#include "wire/neighbour_discovery.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/icmp6.h>
#include <sys/socket.h>

#define LOAD(size, at) BPF_STMT(BPF_LD | (size) | BPF_ABS, (uint32_t)(SKF_NET_OFF + (at)))
#define SKIP_UNLESS(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define MATCH_WORD(at, address, word)                                                              \
    LOAD(BPF_W, (at) + 4 * (word)), SKIP_UNLESS(ntohl((address)->s6_addr32[word]), 7 - 2 * (word))
/* Nine instructions, which return if the packet has the address there. */
#define TAKE_IF_AT(at, address)                                                                    \
    MATCH_WORD(at, address, 0), MATCH_WORD(at, address, 1), MATCH_WORD(at, address, 2),            \
        MATCH_WORD(at, address, 3), BPF_STMT(BPF_RET | BPF_K, UINT32_MAX)

static bool set_filter(int descriptor, const struct in6_addr *address)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE)),
        SKIP_UNLESS(PACKET_OTHERHOST, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        TAKE_IF_AT(24, address),
        LOAD(BPF_B, 6),
        SKIP_UNLESS(IPPROTO_ICMPV6, 12),
        LOAD(BPF_B, IPV6_HEADER_SIZE),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ND_NEIGHBOR_SOLICIT, 1, 0),
        SKIP_UNLESS(ND_NEIGHBOR_ADVERT, 9),
        TAKE_IF_AT(IPV6_HEADER_SIZE + 8, address),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    const struct sock_fprog program = {COUNT_OF(code), code};

    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0 &&
           setsockopt(descriptor, SOL_SOCKET, SO_LOCK_FILTER, &(int){1}, sizeof(int)) == 0;
}

/* The default holds three offloaded segments. In a user namespace the limit cannot be forced. */
static void enlarge(int descriptor, int forced, int plain)
{
    const int size = 4 * 1024 * 1024;

    if (setsockopt(descriptor, SOL_SOCKET, forced, &size, sizeof size) < 0)
        setsockopt(descriptor, SOL_SOCKET, plain, &size, sizeof size);
}

int packet_socket_open(const struct link_details *uplink, const struct in6_addr *address)
{
    const struct sockaddr_ll link = {AF_PACKET, htons(ETH_P_IPV6), (int)uplink->ifindex};
    int descriptor = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (descriptor < 0)
        return -1;
    enlarge(descriptor, SO_RCVBUFFORCE, SO_RCVBUF);
    enlarge(descriptor, SO_SNDBUFFORCE, SO_SNDBUF);
    if (!set_filter(descriptor, address) ||
        setsockopt(descriptor, SOL_PACKET, PACKET_VNET_HDR, &(int){1}, sizeof(int)) < 0 ||
        bind(descriptor, (const struct sockaddr *)&link, sizeof link) < 0)
        close_descriptor(&descriptor);
    return descriptor;
}

int solicitations_subscribe(const struct link_details *uplink, const struct in6_addr *address)
{
    const struct ipv6_mreq group = {nd_solicited_group(address), uplink->ifindex};
    int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (descriptor >= 0 &&
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_JOIN_GROUP, &group, sizeof group) < 0)
        close_descriptor(&descriptor);
    return descriptor;
}
