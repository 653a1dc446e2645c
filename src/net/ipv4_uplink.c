#include "net/ipv4_uplink.h"

#include "core/text.h"
#include "net/netlink.h"
#include "os/route_probe.h"

#include <sys/param.h>

struct survey {
    struct ipv4_uplink *uplink;
    uint32_t prefix_link;
    uint32_t ignored_link;
    uint32_t other_clat;
    bool has_passed_clat_route;
};

static void note_clat_address(struct nlmsghdr *reply, void *context)
{
    struct survey *survey = context;
    struct ipv4_uplink *uplink = survey->uplink;
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    struct in_addr address;
    char name[IF_NAMESIZE];

    if (listed->ifa_index == survey->ignored_link ||
        !netlink_copy(reply, sizeof *listed, IFA_LOCAL, &address, sizeof address) ||
        !ip4_is_clat(address) || !if_indextoname(listed->ifa_index, name))
        return;
    text_format(uplink->clat_link, sizeof uplink->clat_link, "%s", name);
    uplink->clat_address = address;
    survey->other_clat = listed->ifa_index;
}

static void read_source(struct nlmsghdr *reply, void *source)
{
    netlink_copy(reply, sizeof(struct rtmsg), RTA_PREFSRC, source, sizeof(struct in_addr));
}

/* A route with no address of its own would borrow the CLAT's, which does not make it work. */
static struct in_addr source_by(uint32_t ifindex)
{
    const struct rtmsg route = {AF_INET, 32};
    struct netlink_request request = netlink_request_of(RTM_GETROUTE, 0, &route, sizeof route);
    struct in_addr source = {0};

    netlink_add_u32(&request, RTA_DST, ANY_GLOBAL_IPV4.s_addr);
    netlink_add_u32(&request, RTA_OIF, ifindex);
    rtnetlink_ask(&request.header, read_source, &source);
    return ip4_is_clat(source) ? (struct in_addr){0} : source;
}

static bool is_vpn(const struct survey *survey, uint32_t ifindex)
{
    return ifindex != survey->prefix_link && link_is_tunnel(ifindex);
}

/* The routes that the kernel does not choose now count too, as a CLAT's own may be what hides them.
 */
static void judge_default_route(struct nlmsghdr *reply, void *context)
{
    struct survey *survey = context;
    struct ipv4_uplink *uplink = survey->uplink;
    const struct rtmsg *listed = NLMSG_DATA(reply);
    uint32_t metric = 0;

    if (listed->rtm_dst_len != 0 ||
        (listed->rtm_table != RT_TABLE_MAIN && listed->rtm_table != RT_TABLE_DEFAULT))
        return;

    struct route_details route = route_details_of(reply);

    netlink_copy(reply, sizeof *listed, RTA_PRIORITY, &metric, sizeof metric);
    if (!route.is_default) {
        uplink->is_barred = true;
    } else if (route.ifindex &&
               (route.ifindex == survey->ignored_link || route.ifindex == survey->other_clat)) {
        survey->has_passed_clat_route = true;
    } else if (is_vpn(survey, route.ifindex)) {
        uplink->has_tunnel_route = true;
        uplink->tunnel_metric = MAX(uplink->tunnel_metric, metric);
    } else if (!route.ifindex ||
               !route_is_dead(&route, source_by(route.ifindex), ANY_GLOBAL_IPV4)) {
        uplink->is_native = true;
    } else if (!uplink->has_dead_route || metric < uplink->dead_metric) {
        uplink->has_dead_route = true;
        uplink->dead_metric = metric;
        uplink->dead_route_is_first = !survey->has_passed_clat_route;
    }
}

bool ipv4_uplink_read(struct ipv4_uplink *uplink, uint32_t prefix_link, const char *ignored_link)
{
    struct survey survey = {uplink, prefix_link, ignored_link ? if_nametoindex(ignored_link) : 0};
    struct route_details chosen = {0};

    *uplink = (struct ipv4_uplink){0};
    if (!rtnetlink_list(RTM_GETADDR, AF_INET, note_clat_address, &survey))
        return false;

    enum ipv4_route route = kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL);
    bool has_link = route_details_read(&(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}, &chosen);

    if (route >= ROUTE_DEFAULT && !(has_link && is_vpn(&survey, chosen.ifindex)))
        *(route == ROUTE_DEFAULT ? &uplink->is_native : &uplink->is_barred) = true;
    return uplink->is_native || rtnetlink_list(RTM_GETROUTE, AF_INET, judge_default_route, &survey);
}
