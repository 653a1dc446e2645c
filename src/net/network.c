#include "net/network.h"

#include "net/link_details.h"
#include "net/netlink.h"
#include "net/source_address.h"
#include "os/files.h"
#include "os/log.h"
#include "os/route_probe.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* 2001:1::1, which is global and yet nobody's own (RFC 7723). */
static const struct in6_addr any_global_ipv6 = {.s6_addr = {0x20, 0x01, 0, 1, [15] = 1}};

static const struct network_routes kernels_routes = {network_exit_for, network_has_ipv4_route};

struct survey {
    struct network *network;
    bool wants_uplinks; /* in this pass over the addresses */
    bool wants_deprecated;
    bool has_failed;
    size_t routed_count;
    uint32_t *routed_links; /* of each route that someone has added */
};

/* Adds the link to the network. False if it has no carrier, or there is no room. Links are asked
 * for one by one, as a list of all is long on a host with containers. */
static bool take_link(struct survey *survey, uint32_t ifindex, bool is_uplink)
{
    struct network *network = survey->network;
    struct link link = {ifindex, .is_uplink = is_uplink};

    if (!ifindex || network_link(network, ifindex))
        return ifindex;
    if (network->link_count == MAX_HOST_LINKS) {
        network->overflowed = true;
        return false;
    }

    struct link_details details = link_details_of(ifindex);

    survey->has_failed |= !details.ifindex && errno != ENODEV;
    memcpy(link.name, details.name, sizeof link.name);
    if (details.has_carrier)
        network->links[network->link_count++] = link;
    return details.has_carrier;
}

static void append(struct network *network, struct link_address *list, size_t *count, size_t max,
                   const struct link_address *item)
{
    for (size_t i = 0; i < *count; i++)
        if (list[i].ifindex == item->ifindex && ip6_equal(&list[i].address, &item->address))
            return;
    if (*count < max)
        list[(*count)++] = *item;
    else
        network->overflowed = true;
}

static void add_router(struct survey *survey, struct link_address router)
{
    struct network *network = survey->network;

    if (take_link(survey, router.ifindex, true) && !IN6_IS_ADDR_UNSPECIFIED(&router.address))
        append(network, network->routers, &network->router_count, MAX_ROUTERS, &router);
}

static void read_router(struct nlmsghdr *route, void *context)
{
    struct link_address *router = context;

    netlink_copy(route, sizeof(struct rtmsg), RTA_OIF, &router->ifindex, sizeof router->ifindex);
    netlink_copy(route, sizeof(struct rtmsg), RTA_GATEWAY, &router->address,
                 sizeof router->address);
}

static bool is_routed(const struct survey *survey, uint32_t ifindex)
{
    for (size_t i = survey->routed_count; i-- > 0;)
        if (survey->routed_links[i] == ifindex)
            return true;
    return false;
}

static void add_hop(struct survey *survey, const struct rtmsg *route, struct link_address router)
{
    if (route->rtm_dst_len == 0) {
        add_router(survey, router);
    } else if (!is_routed(survey, router.ifindex)) {
        survey->routed_links = must(
            reallocarray(survey->routed_links, survey->routed_count + 1, sizeof router.ifindex));
        survey->routed_links[survey->routed_count++] = router.ifindex;
    }
}

static void on_route(struct nlmsghdr *message, void *context)
{
    struct survey *survey = context;
    struct rtmsg *header = NLMSG_DATA(message);
    struct rtattr *paths = rtnetlink_field(RTM_RTA(header), RTM_PAYLOAD(message), RTA_MULTIPATH);
    struct link_address router = {0};

    if (header->rtm_type != RTN_UNICAST ||
        (header->rtm_dst_len != 0 && header->rtm_protocol == RTPROT_KERNEL))
        return;
    read_router(message, &router);
    add_hop(survey, header, router);
    for (size_t at = 0; paths && at + sizeof(struct rtnexthop) <= RTA_PAYLOAD(paths);) {
        struct rtnexthop *hop = (void *)((char *)RTA_DATA(paths) + at);
        const struct rtattr *gateway =
            rtnetlink_field((void *)(hop + 1), hop->rtnh_len - sizeof *hop, RTA_GATEWAY);

        router = (struct link_address){(uint32_t)hop->rtnh_ifindex};
        if (gateway)
            memcpy(&router.address, RTA_DATA(gateway), sizeof router.address);
        add_hop(survey, header, router);
        at += hop->rtnh_len;
    }
}

/* A link that leads to one subnet and no further, as a bridge for containers does, leads to no
 * NAT64. Asking about its addresses would only hold up the uplink's questions. */
static bool is_dead_end(const struct survey *survey, const struct ifaddrmsg *address)
{
    return !network_rests_on(survey->network, address->ifa_index) && address->ifa_prefixlen >= 64 &&
           address->ifa_prefixlen < 128 && !is_routed(survey, address->ifa_index);
}

static void on_address(struct nlmsghdr *message, void *context)
{
    struct survey *survey = context;
    struct network *network = survey->network;
    const struct ifaddrmsg *header = NLMSG_DATA(message);
    const struct link *link = network_link(network, header->ifa_index);
    const struct in6_addr *own = rtnetlink_own_ipv6(message);

    if (own && (link && link->is_uplink) == survey->wants_uplinks &&
        header->ifa_scope == RT_SCOPE_UNIVERSE && !(header->ifa_flags & IFA_F_TENTATIVE) &&
        (survey->wants_deprecated || !(header->ifa_flags & IFA_F_DEPRECATED)) &&
        !is_dead_end(survey, header) && take_link(survey, header->ifa_index, false))
        append(
            network, network->addresses, &network->address_count, MAX_HOST_ADDRESSES,
            &(struct link_address){header->ifa_index, *own, header->ifa_flags & IFA_F_TEMPORARY});
}

static bool read_addresses(struct survey *survey, bool of_uplinks, bool wants_deprecated)
{
    survey->wants_uplinks = of_uplinks;
    survey->wants_deprecated = wants_deprecated;
    return rtnetlink_list(RTM_GETADDR, AF_INET6, on_address, survey);
}

/* The way out may be by a route that is no default, or whose nexthop object is not spelled out. */
static bool read_uplinks(struct survey *survey)
{
    bool complete = rtnetlink_list(RTM_GETROUTE, AF_INET6, on_route, survey);
    struct link_address way_out = network_router_for(&any_global_ipv6);

    survey->network->way_out = way_out.ifindex;
    add_router(survey, way_out);
    return complete;
}

bool network_read(struct network *network)
{
    struct survey survey = {network};

    *network = (struct network){&kernels_routes};

    /* Some providers deprecate a server's only address. The kernel then sends from it all the
     * same. */
    bool complete = read_uplinks(&survey) && read_addresses(&survey, true, false) &&
                    (network->address_count > 0 || read_addresses(&survey, true, true)) &&
                    read_addresses(&survey, false, false);

    free(survey.routed_links);
    complete &= !survey.has_failed;
    if (!complete)
        *network = (struct network){&kernels_routes};
    return complete;
}

const struct link *network_link(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->link_count; i++)
        if (network->links[i].ifindex == ifindex)
            return &network->links[i];
    return NULL;
}

bool network_has_address_on(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->address_count; i++)
        if (network->addresses[i].ifindex == ifindex)
            return true;
    return false;
}

bool network_trusts_link(const struct network *network, uint32_t ifindex)
{
    const struct link *link = network_link(network, ifindex);

    return link && (link->is_uplink || !network->links[0].is_uplink);
}

bool network_rests_on(const struct network *network, uint32_t ifindex)
{
    const struct link *first = network_link(network, network->addresses[0].ifindex);

    return !first || !first->is_uplink || network_trusts_link(network, ifindex);
}

static struct link_address ask_route(const struct in6_addr *address, const struct in6_addr *source)
{
    const struct rtmsg route = {AF_INET6};
    struct netlink_request request = netlink_request_of(RTM_GETROUTE, 0, &route, sizeof route);
    struct link_address router = {0};

    netlink_add(&request, RTA_DST, address, sizeof *address);
    if (source)
        netlink_add(&request, RTA_SRC, source, sizeof *source);
    rtnetlink_ask(&request.header, read_router, &router);
    return router;
}

/* Where it finds no route, `connect` picks a source address and looks again. */
struct link_address network_router_for(const struct in6_addr *address)
{
    struct link_address router = ask_route(address, NULL);
    struct address source;

    if (!router.ifindex && route_source(&(struct address){AF_INET6, .v6 = *address}, &source))
        return ask_route(address, &source.v6);
    return router;
}

uint32_t network_exit_for(const struct in6_addr *address)
{
    return network_router_for(address).ifindex;
}

uint32_t network_way_out(void)
{
    return network_exit_for(&any_global_ipv6);
}

bool network_has_ipv4_route(void)
{
    AUTO_CLOSE int probe = -1;

    return route_to_ipv4(&probe, ANY_GLOBAL_IPV4, NULL) >= ROUTE_DEFAULT;
}

/* Only a link-local address comes with its interface. */
uint32_t network_link_of(const struct sockaddr_in6 *sender)
{
    return sender->sin6_scope_id ? sender->sin6_scope_id : network_exit_for(&sender->sin6_addr);
}
