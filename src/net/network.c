#include "net/network.h"

#include "net/source_address.h"
#include "net/vpn.h"
#include "os/files.h"
#include "os/route_probe.h"

#include <errno.h>
#include <string.h>

static bool has_own_ipv4(void)
{
    return network_has_ipv4_route() && !vpn_tunnel();
}

static const struct network_routes kernels_routes = {network_exit_for, has_own_ipv4};

struct survey {
    struct network *network;
    const struct route_summary *routes;
    enum link_role role; /* of the links that this pass takes */
    bool wants_deprecated;
    bool has_failed;
};

/* Adds the link to the network. False if it has no carrier, or there is no room. Links are asked
 * for one by one, as a list of all is long on a host with containers. */
static bool take_link(struct survey *survey, uint32_t ifindex)
{
    struct network *network = survey->network;
    struct link link = {ifindex, .role = survey->role};

    if (!ifindex || ifindex == network->vpn)
        return false;
    if (network_link(network, ifindex))
        return true;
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
    const struct link_address *newest = item;

    for (size_t i = 0; i < *count; i++) {
        if (list[i].ifindex == item->ifindex && ip6_equal(&list[i].address, &item->address))
            return;
        if (list[i].ifindex == item->ifindex && list[i].created > newest->created)
            newest = &list[i];
    }
    network->overflowed |= *count == max;
    if (*count < max)
        list[(*count)++] = *item;
    else if (newest != item)
        list[newest - list] = *item;
}

static void add_router(struct survey *survey, struct link_address router)
{
    struct network *network = survey->network;

    if (take_link(survey, router.ifindex) && !IN6_IS_ADDR_UNSPECIFIED(&router.address))
        append(network, network->routers, &network->router_count, MAX_ROUTERS, &router);
}

/* A link that leads to one subnet and no further, as a bridge for containers does, leads to no
 * NAT64. Asking about its addresses would only hold up the uplink's questions. */
static enum link_role role_by_address(const struct survey *survey, const struct ifaddrmsg *address)
{
    enum link_role others = survey->role == LINK_UPLINK ? LINK_DEAD_END : survey->role;

    if (network_role_of(survey->network, address->ifa_index) == LINK_UPLINK)
        return LINK_UPLINK;
    return others == LINK_SIDE && address->ifa_prefixlen >= 64 && address->ifa_prefixlen < 128 &&
                   !route_summary_has_link(survey->routes, address->ifa_index)
               ? LINK_DEAD_END
               : others;
}

static void on_address(struct nlmsghdr *message, void *context)
{
    struct survey *survey = context;
    struct network *network = survey->network;
    const struct ifaddrmsg *header = NLMSG_DATA(message);
    const struct in6_addr *own = rtnetlink_own_ipv6(message);
    struct ifa_cacheinfo times = {0};

    netlink_copy(message, sizeof *header, IFA_CACHEINFO, &times, sizeof times);
    if (own && header->ifa_scope == RT_SCOPE_UNIVERSE && !(header->ifa_flags & IFA_F_TENTATIVE) &&
        (survey->wants_deprecated || !(header->ifa_flags & IFA_F_DEPRECATED)) &&
        role_by_address(survey, header) == survey->role && take_link(survey, header->ifa_index))
        append(network, network->addresses, &network->address_count, MAX_HOST_ADDRESSES,
               &(struct link_address){header->ifa_index, *own, header->ifa_flags & IFA_F_TEMPORARY,
                                      times.cstamp});
}

static bool read_addresses(struct survey *survey, enum link_role role, bool wants_deprecated)
{
    survey->role = role;
    survey->wants_deprecated = wants_deprecated;
    return rtnetlink_list(RTM_GETADDR, AF_INET6, on_address, survey);
}

/* The main uplink may be reached by a route that is no default, or whose nexthop object is not
 * spelled out. */
static void read_uplinks(struct survey *survey)
{
    struct link_address main_uplink = network_router_for(&any_global_ipv6);

    for (size_t i = 0; i < survey->routes->count; i++)
        if (survey->routes->hops[i].is_default)
            add_router(survey, survey->routes->hops[i].router);
    survey->network->main_uplink = main_uplink.ifindex;
    add_router(survey, main_uplink);
}

static enum link_role role_beside_uplinks(const struct network *uplinks)
{
    if (uplinks->link_count == 0)
        return LINK_POSSIBLE_UPLINK;
    return uplinks->address_count == 0 ? LINK_ADDRESS_SOURCE : LINK_SIDE;
}

bool network_read_with(struct network *network, struct route_summary *routes)
{
    struct survey survey = {network, routes, LINK_UPLINK};
    bool complete = route_summary_update(routes);

    *network = (struct network){&kernels_routes, .vpn = vpn_tunnel()};
    read_uplinks(&survey);
    /* Some providers deprecate a server's only address. The kernel then sends from it all the
     * same. */
    complete = complete && read_addresses(&survey, LINK_UPLINK, false) &&
               (network->address_count > 0 || read_addresses(&survey, LINK_UPLINK, true)) &&
               read_addresses(&survey, role_beside_uplinks(network), false) && !survey.has_failed;
    /* Any link may bring the first address. */
    if (network->link_count > 0 && network->address_count == 0)
        network->role_of_unlisted_links = LINK_ADDRESS_SOURCE;
    if (!complete)
        *network = (struct network){&kernels_routes};
    return complete;
}

bool network_read(struct network *network)
{
    CLEANUP(route_summary_free) struct route_summary routes = {0};

    return network_read_with(network, &routes);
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

bool network_has_subnet_of(const struct network *network, const struct link_address *address)
{
    for (size_t i = 0; i < network->address_count; i++)
        if (network->addresses[i].ifindex == address->ifindex &&
            memcmp(&network->addresses[i].address, &address->address, 8) == 0)
            return true;
    return false;
}

bool networks_share_subnet(const struct network *a, const struct network *b, uint32_t ifindex)
{
    for (size_t i = 0; i < a->address_count; i++)
        if (a->addresses[i].ifindex == ifindex && network_has_subnet_of(b, &a->addresses[i]))
            return true;
    return false;
}

enum link_role network_role_of(const struct network *network, uint32_t ifindex)
{
    const struct link *link = network_link(network, ifindex);

    if (link)
        return link->role;
    return ifindex && ifindex == network->vpn ? LINK_TUNNEL : network->role_of_unlisted_links;
}

static void read_router(struct nlmsghdr *route, void *router)
{
    *(struct link_address *)router = router_of_route(route);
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
static struct link_address kernels_router_for(const struct in6_addr *address)
{
    struct link_address router = ask_route(address, NULL);
    struct address source;

    if (!router.ifindex && route_source(&(struct address){AF_INET6, .v6 = *address}, &source))
        return ask_route(address, &source.v6);
    return router;
}

struct link_address network_router_for(const struct in6_addr *address)
{
    struct link_address router = kernels_router_for(address);
    uint32_t tunnel = vpn_tunnel();

    return vpn_diverts(tunnel, router.ifindex) ? vpn_router_beneath(tunnel, address) : router;
}

uint32_t network_link_to_bind(const struct in6_addr *address)
{
    uint32_t tunnel = vpn_tunnel();

    return tunnel && vpn_diverts(tunnel, kernels_router_for(address).ifindex)
               ? vpn_router_beneath(tunnel, address).ifindex
               : 0;
}

uint32_t network_exit_for(const struct in6_addr *address)
{
    return network_router_for(address).ifindex;
}

uint32_t network_main_uplink(void)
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
