#include "net/ra_socket.h"

#include "os/files.h"
#include "wire/ra.h"

#include <netinet/icmp6.h>
#include <string.h>
#include <sys/socket.h>

/* Only a neighbour's packet can arrive with the hop limit intact. */
static const int ON_LINK_HOPS = 255;

int ra_socket_open(void)
{
    int raw = socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_ICMPV6);
    const int on = 1;
    struct icmp6_filter filter;

    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ND_ROUTER_ADVERT, &filter);
    if (raw >= 0 && (setsockopt(raw, IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof filter) < 0 ||
                     setsockopt(raw, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &ON_LINK_HOPS,
                                sizeof ON_LINK_HOPS) < 0 ||
                     setsockopt(raw, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, &on, sizeof on) < 0 ||
                     setsockopt(raw, IPPROTO_IPV6, IPV6_RECVFRAGSIZE, &on, sizeof on) < 0)) {
        close_descriptor(&raw);
        return -1;
    }
    return raw;
}

bool ra_socket_solicit(int descriptor, uint32_t ifindex)
{
    const struct nd_router_solicit solicitation = {.nd_rs_hdr.icmp6_type = ND_ROUTER_SOLICIT};
    struct sockaddr_in6 all_routers = {.sin6_family = AF_INET6,
                                       .sin6_addr.s6_addr = {0xff, 0x02, [15] = 2},
                                       .sin6_scope_id = ifindex};

    return sendto(descriptor, &solicitation, sizeof solicitation, 0,
                  (struct sockaddr *)&all_routers, sizeof all_routers) > 0;
}

/* Fragments are refused because they slip past RA guards (RFC 6980). */
static bool came_whole_from_neighbour(struct msghdr *message)
{
    int hops = 0;

    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
        if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_RECVFRAGSIZE)
            return false;
        if (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_HOPLIMIT)
            memcpy(&hops, CMSG_DATA(item), sizeof hops);
    }
    return hops == ON_LINK_HOPS && !(message->msg_flags & (MSG_TRUNC | MSG_CTRUNC));
}

bool ra_socket_receive(int descriptor, uint8_t dns64_type, struct sender *sender,
                       struct announcements *announcements)
{
    _Alignas(struct cmsghdr) uint8_t control[2 * CMSG_SPACE(sizeof(int))];
    uint8_t bytes[9216];
    struct sockaddr_in6 from = {0};
    struct msghdr message = {
        .msg_name = &from,
        .msg_namelen = sizeof from,
        .msg_iov = &(struct iovec){bytes, sizeof bytes},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof control,
    };
    ssize_t size = recvmsg(descriptor, &message, 0);

    *sender = (struct sender){METHOD_RA, from.sin6_scope_id, from.sin6_addr};
    return size > 0 && IN6_IS_ADDR_LINKLOCAL(&from.sin6_addr) &&
           came_whole_from_neighbour(&message) &&
           ra_parse(bytes, (size_t)size, dns64_type, announcements);
}
