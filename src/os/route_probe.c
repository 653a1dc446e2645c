#include "os/route_probe.h"

#include "os/files.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <sys/socket.h>

/* Returns 0, or the error. With `*probe` at -1 it opens a socket first. */
static int connect_probe(int *probe, const struct address *peer)
{
    union socket_address to = socket_address_of(peer, 9);

    if (*probe < 0)
        *probe = socket(peer->family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    return *probe < 0 || UNWRAPPED(connect, *probe, &to, socket_address_size(&to)) < 0 ? errno : 0;
}

/* A blackhole or prohibit route (EINVAL, EACCES) is someone's decision, and counts as a route. */
static bool means_no_route(int error)
{
    return error == ENETUNREACH || error == EHOSTUNREACH || error == EAFNOSUPPORT ||
           error == EADDRNOTAVAIL;
}

bool route_exists_to_ipv6(const struct in6_addr *address)
{
    AUTO_CLOSE int probe = -1;

    return !means_no_route(connect_probe(&probe, &(struct address){AF_INET6, .v6 = *address}));
}

bool route_is_dead(const struct route_details *route, struct in_addr source, struct in_addr peer)
{
    if (!route->has_gateway && ip4_is_link_local(source) && !ip4_is_link_local(peer))
        return true;
    /* On a link with no address, the kernel borrows any other's, such as a container bridge's. */
    return route->is_default && (route->link_is_down || !source.s_addr ||
                                 (!route->has_gateway && !route->names_source &&
                                  !link_may_send_from(route->ifindex, source)));
}

/* Without netlink, as under RestrictAddressFamilies=, every route passes for a default one with no
 * gateway. */
static enum ipv4_route classify(const struct address *peer, struct in_addr source,
                                const struct in6_addr *instead)
{
    struct route_details ipv4 = {.is_default = true};
    struct route_details ipv6 = {0};

    route_details_read(peer, &ipv4);
    if (route_is_dead(&ipv4, source, peer->v4))
        return ROUTE_DEAD;
    if (!ipv4.is_default)
        return ROUTE_SPECIFIC;
    if (!instead || !link_is_tunnel(ipv4.ifindex))
        return ROUTE_DEFAULT;
    route_details_read(&(struct address){AF_INET6, .v6 = *instead}, &ipv6);
    return ipv6.ifindex == ipv4.ifindex ? ROUTE_DEFAULT : ROUTE_SPECIFIC;
}

enum ipv4_route route_to_ipv4(int *probe, struct in_addr address, const struct in6_addr *instead)
{
    const struct address peer = {AF_INET, .v4 = address};
    int error = connect_probe(probe, &peer);

    /* An `unreachable` route guards its range, unless it is the default route. The second
     * test needs no netlink. */
    if (error == EHOSTUNREACH &&
        (route_guards(address) ||
         connect_probe(probe, &(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}) != error)) {
        close_descriptor(probe);
        return ROUTE_SPECIFIC;
    }
    if (means_no_route(error))
        return ROUTE_NONE;
    if (error)
        return *probe < 0 ? ROUTE_DEFAULT : ROUTE_SPECIFIC;

    struct sockaddr_in own = {0};

    UNWRAPPED(getsockname, *probe, &own, &(socklen_t){sizeof own});
    /* It now has a source address, which would bias the next answer. */
    close_descriptor(probe);
    return ip4_is_clat(own.sin_addr) ? ROUTE_CLAT : classify(&peer, own.sin_addr, instead);
}

static enum ipv4_route to_ipv4(struct in_addr address, const struct in6_addr *instead)
{
    AUTO_CLOSE int probe = -1;

    return route_to_ipv4(&probe, address, instead);
}

static bool is_unique_local(const struct in6_addr *address)
{
    return (address->s6_addr[0] & 0xfe) == 0xfc;
}

/* glibc prefers a destination whose label is its source's (RFC 6724, section 6, rule 5). */
static bool sorts_late(const struct in6_addr *address)
{
    AUTO_CLOSE int probe = -1;
    struct sockaddr_in6 own = {0};

    return connect_probe(&probe, &(struct address){AF_INET6, .v6 = *address}) == 0 &&
           UNWRAPPED(getsockname, probe, &own, &(socklen_t){sizeof own}) == 0 &&
           is_unique_local(address) != is_unique_local(&own.sin6_addr);
}

const struct routes kernel_routes = {to_ipv4, route_exists_to_ipv6, sorts_late};
