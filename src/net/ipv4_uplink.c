#include "net/ipv4_uplink.h"

#include "core/text.h"
#include "os/route_details.h"

#include <ifaddrs.h>
#include <net/route.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* An address's label is its link's name, perhaps with a colon and more. */
static bool is_on_link(const struct ifaddrs *item, const char *link)
{
    return strcspn(item->ifa_name, ":") == strlen(link) &&
           strncmp(item->ifa_name, link, strlen(link)) == 0;
}

static bool is_ipv4(const struct ifaddrs *item, struct in_addr *address)
{
    if (!item->ifa_addr || item->ifa_addr->sa_family != AF_INET)
        return false;
    *address = address_of_socket(item->ifa_addr).v4;
    return true;
}

static void judge_default_route(struct ipv4_uplink *uplink, const struct ifaddrs *addresses,
                                const char *link, uint32_t metric, bool has_gateway,
                                uint32_t prefix_link)
{
    uint32_t ifindex = if_nametoindex(link);
    bool has_source = false;
    struct in_addr address;

    for (const struct ifaddrs *item = addresses; item; item = item->ifa_next) {
        if (!is_on_link(item, link) || !is_ipv4(item, &address))
            continue;
        if (ip4_is_clat(address)) {
            uplink->has_clat_route = true;
            return;
        }
        has_source |= (has_gateway || !ip4_is_link_local(address)) && item->ifa_flags & IFF_RUNNING;
    }
    if (!ifindex)
        return;
    if (ifindex != prefix_link && link_is_tunnel(ifindex)) {
        uplink->has_tunnel_route = true;
        uplink->tunnel_metric = MAX(uplink->tunnel_metric, metric);
        return;
    }
    uplink->is_native |= has_source;
    if (!has_source && (!uplink->has_dead_route || metric < uplink->dead_metric)) {
        uplink->has_dead_route = true;
        uplink->dead_metric = metric;
        uplink->dead_route_is_first = !uplink->has_clat_route;
    }
}

static bool read_default_routes(struct ipv4_uplink *uplink, const struct ifaddrs *addresses,
                                uint32_t prefix_link)
{
    FILE *routes = fopen("/proc/net/route", "re");
    char line[256];

    if (!routes)
        return false;
    while (!uplink->is_native && fgets(line, sizeof line, routes)) {
        char link[IF_NAMESIZE];
        char flags[9];
        char metric[12];
        char mask[9];

        if (sscanf(line, "%15s %*s %*s %8s %*s %*s %11s %8s", link, flags, metric, mask) == 4 &&
            strcmp(mask, "00000000") == 0)
            judge_default_route(uplink, addresses, link, (uint32_t)strtoul(metric, NULL, 10),
                                strtoul(flags, NULL, 16) & RTF_GATEWAY, prefix_link);
    }
    (void)fclose(routes);
    return true;
}

bool ipv4_uplink_read(struct ipv4_uplink *uplink, uint32_t prefix_link, const char *ignored_link)
{
    struct ifaddrs *addresses = NULL;
    struct in_addr address;

    *uplink = (struct ipv4_uplink){0};
    if (getifaddrs(&addresses) < 0)
        return false;
    for (const struct ifaddrs *item = addresses; item; item = item->ifa_next)
        if (is_ipv4(item, &address) && ip4_is_clat(address) &&
            !(ignored_link && is_on_link(item, ignored_link))) {
            text_format(uplink->clat_link, sizeof uplink->clat_link, "%s", item->ifa_name);
            uplink->clat_address = address;
        }

    bool was_read = read_default_routes(uplink, addresses, prefix_link);

    freeifaddrs(addresses);
    return was_read;
}
