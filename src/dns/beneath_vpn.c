#include "dns/beneath_vpn.h"

#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "net/network.h"
#include "os/route_details.h"

enum {
    WIDE_ROUTE = 8, /* bits */
};

/* A VPN takes all of IPv6 with a few wide routes, and has narrower ones for its own network. */
static bool is_outside_host_and_tunnel(const struct endpoint *resolver, uint32_t tunnel)
{
    struct route_details route = {0};

    route_details_read(&resolver->address, &route);
    return resolver->address.family == AF_INET6 && route.ifindex != LOOPBACK_LINK &&
           !(route.ifindex == tunnel && route.length > WIDE_ROUTE);
}

void resolvers_route_beneath_vpn(struct resolvers *resolvers, uint32_t tunnel)
{
    for (size_t i = 0; tunnel && i < resolvers->count; i++) {
        struct endpoint *item = &resolvers->items[i];

        if (!item->interface[0] && is_outside_host_and_tunnel(item, tunnel))
            if_indextoname(network_link_to_bind(&item->address.v6), item->interface);
    }
}

static void add_listed(struct resolvers *chosen, const struct resolvers *listed, uint32_t tunnel)
{
    for (size_t i = 0; i < listed->count; i++)
        if (is_outside_host_and_tunnel(&listed->items[i], tunnel))
            chosen->items[chosen->count++] = listed->items[i];
}

void resolvers_choose_beneath_vpn(struct resolvers *resolvers, uint32_t tunnel,
                                  const struct catalog *known)
{
    struct resolvers chosen = {.patience = resolvers->patience};
    struct resolvers behind_resolved = {0};

    if (!tunnel)
        return;
    if (!resolvers->are_configured && !resolved_requires_tls()) {
        resolvers_add_advertised(&chosen, known);
        if (chosen.count == 0)
            add_listed(&chosen, resolvers, tunnel);
        resolvers_read_list(RESOLVED_UPSTREAMS_PATH, &behind_resolved);
        if (chosen.count == 0)
            add_listed(&chosen, &behind_resolved, tunnel);
        if (chosen.count == 0)
            chosen.problem = "no resolver is known beneath the VPN";
        *resolvers = chosen;
    }
    resolvers_route_beneath_vpn(resolvers, tunnel);
}
