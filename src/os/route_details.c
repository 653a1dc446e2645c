#include "os/route_details.h"

#include "os/files.h"
#include "os/unwrapped.h"

#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum {
    REPLY_SIZE = 8192,
};

/* Returns the reply, to free, or NULL if it is not of the type. */
static struct nlmsghdr *ask_kernel(const struct nlmsghdr *request, uint16_t reply_type)
{
    AUTO_CLOSE int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    struct nlmsghdr *reply = kernel < 0 ? NULL : malloc(REPLY_SIZE);

    /* The kernel has queued its reply by the time that send returns. */
    ssize_t size = reply && send(kernel, request, request->nlmsg_len, 0) > 0
                       ? UNWRAPPED(recvfrom, kernel, reply, REPLY_SIZE, MSG_DONTWAIT, NULL, NULL)
                       : 0;

    if (size > 0 && NLMSG_OK(reply, size) && reply->nlmsg_type == reply_type)
        return reply;
    free(reply);
    return NULL;
}

static struct rtattr *find(struct rtattr *field, size_t size, unsigned type)
{
    for (int64_t left = (int64_t)size; RTA_OK(field, left); field = RTA_NEXT(field, left))
        if ((field->rta_type & ~(unsigned)NLA_F_NESTED) == type)
            return field;
    return NULL;
}

bool route_details_read(const struct address *peer, struct route_details *details)
{
    size_t size = peer->family == AF_INET ? sizeof peer->v4 : sizeof peer->v6;
    const struct {
        struct nlmsghdr header;
        struct rtmsg route;
        struct rtattr field;
        struct in6_addr destination;
    } request = {
        {(uint32_t)NLMSG_LENGTH(sizeof(struct rtmsg) + RTA_LENGTH(size)), RTM_GETROUTE,
         NLM_F_REQUEST},
        {.rtm_family = (uint8_t)peer->family, .rtm_flags = RTM_F_FIB_MATCH},
        {(uint16_t)RTA_LENGTH(size), RTA_DST},
        peer->v6,
    };
    struct nlmsghdr *reply = ask_kernel(&request.header, RTM_NEWROUTE);

    if (!reply)
        return false;

    struct rtmsg *route = NLMSG_DATA(reply);
    const struct rtattr *link = find(RTM_RTA(route), RTM_PAYLOAD(reply), RTA_OIF);
    const struct rtattr *paths = find(RTM_RTA(route), RTM_PAYLOAD(reply), RTA_MULTIPATH);

    *details = (struct route_details){route->rtm_dst_len == 0 && route->rtm_type == RTN_UNICAST,
                                      route->rtm_flags & RTNH_F_LINKDOWN};
    if (link)
        details->ifindex = *(const uint32_t *)RTA_DATA(link);
    else if (paths)
        details->ifindex = (uint32_t)((const struct rtnexthop *)RTA_DATA(paths))->rtnh_ifindex;
    free(reply);
    return true;
}

bool link_is_tunnel(uint32_t ifindex)
{
    static const char *const ethernet_tunnels[] = {"tun", "gretap", "ip6gretap", "vxlan", "geneve"};
    const struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
    } request = {{sizeof request, RTM_GETLINK, NLM_F_REQUEST}, {.ifi_index = (int)ifindex}};
    struct nlmsghdr *reply = ask_kernel(&request.header, RTM_NEWLINK);

    if (!reply)
        return false;

    struct ifinfomsg *link = NLMSG_DATA(reply);
    struct rtattr *info = find(IFLA_RTA(link), IFLA_PAYLOAD(reply), IFLA_LINKINFO);
    struct rtattr *kind = info ? find(RTA_DATA(info), RTA_PAYLOAD(info), IFLA_INFO_KIND) : NULL;
    bool is_tunnel = link->ifi_type != ARPHRD_ETHER && link->ifi_type != ARPHRD_INFINIBAND &&
                     link->ifi_type != ARPHRD_RAWIP;

    for (size_t i = 0; kind && i < COUNT_OF(ethernet_tunnels); i++)
        is_tunnel |= strcmp(RTA_DATA(kind), ethernet_tunnels[i]) == 0;
    free(reply);
    return is_tunnel;
}
