#include "net/vpn.h"

#include "net/ipv4_uplink.h"
#include "net/route_summary.h"
#include "os/route_probe.h"

#include <string.h>

static bool may_be_an_uplink(uint32_t tunnel)
{
    const struct link_details link = link_details_of(tunnel);

    return !link.kind[0] || strcmp(link.kind, "ppp") == 0;
}

uint32_t vpn_tunnel(void)
{
    struct route_details chosen = {0};
    struct ipv4_uplink ipv4;

    if (kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL) < ROUTE_DEFAULT ||
        !route_details_read(&(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}, &chosen) ||
        !link_is_tunnel(chosen.ifindex) || !ipv4_uplink_read(&ipv4, 0, NULL) || ipv4.is_native)
        return 0;
    /* During a roam nothing lies beneath, but the CLAT holds its route. */
    if (ipv4.clat_link[0])
        return ipv4.tunnel;
    if (may_be_an_uplink(ipv4.tunnel))
        return 0;

    uint32_t beneath = vpn_router_beneath(ipv4.tunnel, &any_global_ipv6).ifindex;

    /* That link's own IPv4 is native, even if it is PPP. */
    return beneath && ipv4_uplink_read(&ipv4, beneath, NULL) && !ipv4.is_native ? ipv4.tunnel : 0;
}

bool vpn_diverts(uint32_t tunnel, uint32_t exit)
{
    return tunnel && (!exit || exit == tunnel || link_is_dummy(exit));
}

struct search {
    uint32_t tunnel;
    const struct in6_addr *peer;
    struct link_address best;
    uint8_t length;
    uint32_t metric;
};

static void consider_route(struct nlmsghdr *reply, void *context)
{
    struct search *search = context;
    const struct rtmsg *route = NLMSG_DATA(reply);
    struct ip6_range range = {.length = route->rtm_dst_len};
    uint32_t metric = 0;

    netlink_copy(reply, sizeof *route, RTA_DST, &range.base, sizeof range.base);
    netlink_copy(reply, sizeof *route, RTA_PRIORITY, &metric, sizeof metric);
    if (route->rtm_table != RT_TABLE_MAIN || route->rtm_type != RTN_UNICAST ||
        route->rtm_flags & RTNH_F_LINKDOWN || !ip6_in_range(search->peer, &range) ||
        (search->best.ifindex && (range.length < search->length ||
                                  (range.length == search->length && metric >= search->metric))))
        return;

    struct link_address router = router_of_route(reply);

    if (!vpn_diverts(search->tunnel, router.ifindex))
        *search = (struct search){search->tunnel, search->peer, router, range.length, metric};
}

/* The kernel could be asked for a route by one link, but a rule that bars IPv6 would answer. */
struct link_address vpn_router_beneath(uint32_t tunnel, const struct in6_addr *peer)
{
    struct search search = {tunnel, peer};

    rtnetlink_list(RTM_GETROUTE, AF_INET6, consider_route, &search);
    return search.best;
}
