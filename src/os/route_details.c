#include "os/route_details.h"

#include "os/rtnetlink.h"

#include <net/if_arp.h>
#include <string.h>

struct route_details route_details_of(struct nlmsghdr *message)
{
    struct rtmsg *route = NLMSG_DATA(message);
    struct rtattr *fields = RTM_RTA(route);
    size_t size = RTM_PAYLOAD(message);
    const struct rtattr *link = rtnetlink_field(fields, size, RTA_OIF);
    const struct rtattr *paths = rtnetlink_field(fields, size, RTA_MULTIPATH);
    struct route_details details = {
        .is_default = route->rtm_dst_len == 0 && route->rtm_type == RTN_UNICAST,
        .length = route->rtm_dst_len,
        .link_is_down = route->rtm_flags & RTNH_F_LINKDOWN,
        .is_advertised = route->rtm_protocol == RTPROT_RA,
        .names_source = rtnetlink_field(fields, size, RTA_PREFSRC),
        /* With no link, it has a nexthop object that the kernel does not spell out. */
        .has_gateway = !link || rtnetlink_field(fields, size, RTA_GATEWAY) ||
                       rtnetlink_field(fields, size, RTA_VIA),
    };

    if (link)
        details.ifindex = *(const uint32_t *)RTA_DATA(link);
    else if (paths)
        details.ifindex = (uint32_t)((const struct rtnexthop *)RTA_DATA(paths))->rtnh_ifindex;
    return details;
}

static void read_route(struct nlmsghdr *reply, void *details)
{
    *(struct route_details *)details = route_details_of(reply);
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

    return rtnetlink_ask(&request.header, read_route, details);
}

/* Zeroes the address in `context` if this is an `unreachable` route, other than a default route,
 * that covers it. */
static void match_guard(struct nlmsghdr *reply, void *context)
{
    struct rtmsg *route = NLMSG_DATA(reply);
    const struct rtattr *base = rtnetlink_field(RTM_RTA(route), RTM_PAYLOAD(reply), RTA_DST);
    struct in_addr *address = context;

    if (base && route->rtm_type == RTN_UNREACHABLE &&
        ip4_in_range(*address,
                     &(struct ip4_range){*(struct in_addr *)RTA_DATA(base), route->rtm_dst_len}))
        address->s_addr = 0;
}

/* Lists all routes, since asking about one address gives only the error and not the route. */
bool route_guards(struct in_addr address)
{
    rtnetlink_list(RTM_GETROUTE, AF_INET, match_guard, &address);
    return address.s_addr == 0;
}

struct owner_search {
    uint32_t ifindex;
    struct in_addr address;
    bool is_found;
};

static void match_owner(struct nlmsghdr *reply, void *context)
{
    struct owner_search *search = context;
    struct ifaddrmsg *listed = NLMSG_DATA(reply);
    const struct rtattr *own = rtnetlink_field(IFA_RTA(listed), IFA_PAYLOAD(reply), IFA_LOCAL);

    search->is_found |=
        own && memcmp(RTA_DATA(own), &search->address, sizeof search->address) == 0 &&
        (listed->ifa_index == search->ifindex || listed->ifa_index == LOOPBACK_LINK);
}

bool link_may_send_from(uint32_t ifindex, struct in_addr address)
{
    struct owner_search search = {ifindex, address};

    return !ifindex || !rtnetlink_list(RTM_GETADDR, AF_INET, match_owner, &search) ||
           search.is_found;
}

const char *link_kind_in(struct nlmsghdr *message)
{
    struct rtattr *info =
        rtnetlink_field(IFLA_RTA(NLMSG_DATA(message)), IFLA_PAYLOAD(message), IFLA_LINKINFO);
    struct rtattr *kind =
        info ? rtnetlink_field(RTA_DATA(info), RTA_PAYLOAD(info), IFLA_INFO_KIND) : NULL;

    return kind ? RTA_DATA(kind) : "";
}

static void read_link(struct nlmsghdr *reply, void *context)
{
    static const char *const ethernet_tunnels[] = {"tun", "gretap", "ip6gretap", "vxlan", "geneve"};
    const struct ifinfomsg *link = NLMSG_DATA(reply);
    const char *kind = link_kind_in(reply);
    bool *is_tunnel = context;

    *is_tunnel = link->ifi_type != ARPHRD_ETHER && link->ifi_type != ARPHRD_INFINIBAND &&
                 link->ifi_type != ARPHRD_RAWIP;
    for (size_t i = 0; i < COUNT_OF(ethernet_tunnels); i++)
        *is_tunnel |= strcmp(kind, ethernet_tunnels[i]) == 0;
}

bool link_is_tunnel(uint32_t ifindex)
{
    const struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
    } request = {{sizeof request, RTM_GETLINK, NLM_F_REQUEST}, {.ifi_index = (int)ifindex}};
    bool is_tunnel = false;

    return rtnetlink_ask(&request.header, read_link, &is_tunnel) && is_tunnel;
}
