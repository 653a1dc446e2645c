#include "clat/packet_socket.h"

#include "os/files.h"
#include "wire/neighbour_discovery.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/icmp6.h>
#include <sys/socket.h>

enum {
    NEXT_HEADER_AT = 6,
    SOURCE_AT = 8,
    DESTINATION_AT = 24,
};

#define LOAD(size, at) BPF_STMT(BPF_LD | (size) | BPF_ABS, (uint32_t)(SKF_NET_OFF + (at)))
#define TAKE BPF_STMT(BPF_RET | BPF_K, UINT32_MAX)
#define LEAVE BPF_STMT(BPF_RET | BPF_K, 0)
#define SKIP_IF(test, value, count) BPF_JUMP(BPF_JMP | (test) | BPF_K, value, count, 0)
#define SKIP_UNLESS(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define LEAVE_IF_FOR_OTHER_HOST                                                                    \
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE)),                   \
        SKIP_UNLESS(PACKET_OTHERHOST, 1), LEAVE
#define MATCH_WORD(at, address, word)                                                              \
    LOAD(BPF_W, (at) + 4 * (word)), SKIP_UNLESS(ntohl((address)->s6_addr32[word]), 7 - 2 * (word))
/* Nine instructions, which return if the packet has the address there. */
#define TAKE_IF_AT(at, address)                                                                    \
    MATCH_WORD(at, address, 0), MATCH_WORD(at, address, 1), MATCH_WORD(at, address, 2),            \
        MATCH_WORD(at, address, 3), TAKE
#define REQUIRE_WORD(at, address, length, word)                                                    \
    LOAD(BPF_W, (at) + 4 * (word)), BPF_STMT(BPF_ALU | BPF_AND | BPF_K, mask_of(length, word)),    \
        SKIP_IF(BPF_JEQ, ntohl((address)->s6_addr32[word]), 1), LEAVE
#define REQUIRE_PREFIX(at, address, length)                                                        \
    REQUIRE_WORD(at, address, length, 0), REQUIRE_WORD(at, address, length, 1),                    \
        REQUIRE_WORD(at, address, length, 2), REQUIRE_WORD(at, address, length, 3)

static uint32_t mask_of(int length, int word)
{
    return (uint32_t) ~((uint64_t)UINT32_MAX >> MIN(MAX(length - 32 * word, 0), 32));
}

static bool lock_filter(int descriptor, const struct sock_fprog *program)
{
    return setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, program, sizeof *program) == 0 &&
           setsockopt(descriptor, SOL_SOCKET, SO_LOCK_FILTER, &(int){1}, sizeof(int)) == 0;
}

static bool filter_own_address(int descriptor, const struct in6_addr *address)
{
    struct sock_filter code[] = {
        LEAVE_IF_FOR_OTHER_HOST,
        TAKE_IF_AT(DESTINATION_AT, address),
        LOAD(BPF_B, NEXT_HEADER_AT),
        SKIP_UNLESS(IPPROTO_ICMPV6, 12),
        LOAD(BPF_B, IPV6_HEADER_SIZE),
        SKIP_IF(BPF_JEQ, ND_NEIGHBOR_SOLICIT, 1),
        SKIP_UNLESS(ND_NEIGHBOR_ADVERT, 9),
        TAKE_IF_AT(IPV6_HEADER_SIZE + 8, address),
        LEAVE,
    };

    return lock_filter(descriptor, &(struct sock_fprog){COUNT_OF(code), code});
}

/* Solicitations, errors from anywhere, and all from the prefix but for plain TCP and UDP to the
 * host's ports. */
static bool filter_shared_address(int descriptor, const struct siit_mapping *mapping)
{
    struct sock_filter code[] = {
        LEAVE_IF_FOR_OTHER_HOST,
        LOAD(BPF_B, NEXT_HEADER_AT),
        SKIP_UNLESS(IPPROTO_ICMPV6, 11),
        LOAD(BPF_B, IPV6_HEADER_SIZE),
        SKIP_UNLESS(ND_NEIGHBOR_SOLICIT, 9),
        TAKE_IF_AT(IPV6_HEADER_SIZE + 8, &mapping->ipv6),
        REQUIRE_PREFIX(DESTINATION_AT, &mapping->ipv6, 128),
        LOAD(BPF_B, NEXT_HEADER_AT),
        SKIP_UNLESS(IPPROTO_ICMPV6, 3),
        LOAD(BPF_B, IPV6_HEADER_SIZE),
        SKIP_IF(BPF_JSET, ICMP6_INFOMSG_MASK, 1),
        TAKE,
        REQUIRE_PREFIX(SOURCE_AT, &mapping->prefix.bits, mapping->prefix.length),
        LOAD(BPF_B, NEXT_HEADER_AT),
        SKIP_IF(BPF_JEQ, IPPROTO_TCP, 1),
        SKIP_UNLESS(IPPROTO_UDP, 3),
        LOAD(BPF_H, IPV6_HEADER_SIZE + 2),
        SKIP_IF(BPF_JGE, mapping->first_port, 1),
        LEAVE,
        TAKE,
    };

    return lock_filter(descriptor, &(struct sock_fprog){COUNT_OF(code), code});
}

/* The default holds three offloaded segments. In a user namespace the limit cannot be forced. */
static void enlarge(int descriptor, int forced, int plain)
{
    const int size = 4 * 1024 * 1024;

    if (setsockopt(descriptor, SOL_SOCKET, forced, &size, sizeof size) < 0)
        setsockopt(descriptor, SOL_SOCKET, plain, &size, sizeof size);
}

int packet_socket_open(const struct link_details *uplink, const struct siit_mapping *mapping)
{
    const struct sockaddr_ll link = {AF_PACKET, htons(ETH_P_IPV6), (int)uplink->ifindex};
    int descriptor = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (descriptor < 0)
        return -1;
    enlarge(descriptor, SO_RCVBUFFORCE, SO_RCVBUF);
    enlarge(descriptor, SO_SNDBUFFORCE, SO_SNDBUF);
    if (!(mapping->first_port ? filter_shared_address(descriptor, mapping)
                              : filter_own_address(descriptor, &mapping->ipv6)) ||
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
