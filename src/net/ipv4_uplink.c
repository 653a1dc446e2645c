#include "net/ipv4_uplink.h"

#include "net/link_details.h"
#include "net/netlink.h"
#include "os/files.h"
#include "os/route_probe.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>

struct survey {
    struct ipv4_uplink *uplink;
    uint32_t prefix_link;
    uint32_t ignored_link;
    bool has_passed_clat_route;
    uint8_t table;
    bool is_past_defaults;
};

static void read_way(struct nlmsghdr *reply, void *context)
{
    struct ipv4_way *way = context;

    way->ifindex = route_details_of(reply).ifindex;
    netlink_copy(reply, sizeof(struct rtmsg), RTA_PREFSRC, &way->source, sizeof way->source);
}

struct ipv4_way ipv4_way_to(struct in_addr peer, uint16_t condition, uint32_t value)
{
    const struct rtmsg route = {AF_INET, 32};
    struct netlink_request request = netlink_request_of(RTM_GETROUTE, 0, &route, sizeof route);
    struct ipv4_way way = {0};

    netlink_add_u32(&request, RTA_DST, peer.s_addr);
    netlink_add_u32(&request, condition, value);
    rtnetlink_ask(&request.header, read_way, &way);
    return way;
}

static struct in_addr source_by(uint32_t ifindex)
{
    return ipv4_way_to(ANY_GLOBAL_IPV4, RTA_OIF, ifindex).source;
}

/* A route with no address of its own borrows a CLAT's, which does not make it one. */
static bool note_if_clats(const struct survey *survey, uint32_t ifindex, struct in_addr source)
{
    struct ipv4_uplink *uplink = survey->uplink;

    if (!ifindex || ifindex == survey->ignored_link)
        return ifindex;
    if (!ip4_is_clat(source) || !link_may_send_from(ifindex, source))
        return false;
    memcpy(uplink->clat_link, link_details_of(ifindex).name, sizeof uplink->clat_link);
    uplink->clat_address = source;
    return true;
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
    uint32_t base = 0;

    if (listed->rtm_table != survey->table)
        return;
    netlink_copy(reply, sizeof *listed, RTA_DST, &base, sizeof base);
    survey->is_past_defaults = base;
    if (listed->rtm_dst_len != 0)
        return;

    struct route_details route = route_details_of(reply);
    struct in_addr source = source_by(route.ifindex);

    netlink_copy(reply, sizeof *listed, RTA_PRIORITY, &metric, sizeof metric);
    if (!route.is_default || (route.ifindex && link_is_dummy(route.ifindex))) {
        uplink->is_barred = true;
    } else if (note_if_clats(survey, route.ifindex, source)) {
        survey->has_passed_clat_route = true;
    } else if (is_vpn(survey, route.ifindex)) {
        uplink->has_tunnel_route = true;
        uplink->tunnel_metric = MAX(uplink->tunnel_metric, metric);
    } else if (!route.ifindex ||
               !route_is_dead(&route, ip4_is_clat(source) ? (struct in_addr){0} : source,
                              ANY_GLOBAL_IPV4)) {
        uplink->is_native = true;
    } else if (!uplink->has_dead_route || metric < uplink->dead_metric) {
        uplink->has_dead_route = true;
        uplink->dead_metric = metric;
        uplink->dead_route_is_first = !survey->has_passed_clat_route;
    }
}

/* The kernel lists a table in the order of its addresses, so the rest of it need not be read. */
static bool judge_table(struct survey *survey, uint8_t table)
{
    const struct rtmsg filter = {AF_INET, .rtm_table = table};
    struct netlink_request request =
        netlink_request_of(RTM_GETROUTE, NLM_F_DUMP, &filter, sizeof filter);
    AUTO_CLOSE int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

    survey->table = table;
    survey->is_past_defaults = false;
    setsockopt(kernel, SOL_NETLINK, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int));
    return rtnetlink_ask_on(kernel, &request.header, judge_default_route, survey,
                            &survey->is_past_defaults) ||
           errno == ENOENT;
}

/* The probes take a lack of descriptors for a route, so the caller must know of one. */
static bool has_spare_descriptors(void)
{
    int pair[2] = {-1, -1};
    bool has_them = socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, pair) == 0;

    close_descriptor(&pair[0]);
    close_descriptor(&pair[1]);
    return has_them;
}

bool ipv4_uplink_read(struct ipv4_uplink *uplink, uint32_t prefix_link, const char *ignored_link)
{
    struct survey survey = {uplink, prefix_link, ignored_link ? if_nametoindex(ignored_link) : 0};
    struct route_details chosen = {0};

    *uplink = (struct ipv4_uplink){0};
    if (!has_spare_descriptors())
        return false;

    enum ipv4_route route = kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL);
    bool has_link = route_details_read(&(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}, &chosen);

    if (route == ROUTE_CLAT)
        note_if_clats(&survey, chosen.ifindex, source_by(chosen.ifindex));
    if (route >= ROUTE_DEFAULT && has_link && is_vpn(&survey, chosen.ifindex))
        uplink->tunnel = chosen.ifindex;
    else if (route >= ROUTE_DEFAULT)
        *(route == ROUTE_DEFAULT && !link_is_dummy(chosen.ifindex) ? &uplink->is_native
                                                                   : &uplink->is_barred) = true;
    return judge_table(&survey, RT_TABLE_MAIN) && judge_table(&survey, RT_TABLE_DEFAULT);
}
