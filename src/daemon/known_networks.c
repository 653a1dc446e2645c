#include "daemon/known_networks.h"

#include <string.h>

struct known_network *known_networks_make_room(struct known_networks *known)
{
    struct known_network *oldest = known->items;

    for (struct known_network *item = known->items; item < known->items + COUNT_OF(known->items);
         item++) {
        if (!item->ifindex)
            return item;
        if (item->left_at < oldest->left_at)
            oldest = item;
    }
    return oldest;
}

/* A point-to-point link has a default route, but no router's address. */
static bool has_same_router(const struct network *then, const struct network *now, uint32_t ifindex)
{
    bool had_router = false;

    for (const struct link_address *old = then->routers; old < then->routers + then->router_count;
         old++) {
        had_router |= old->ifindex == ifindex;
        for (size_t i = 0; i < now->router_count; i++)
            if (old->ifindex == ifindex && now->routers[i].ifindex == ifindex &&
                ip6_equal(&old->address, &now->routers[i].address))
                return true;
    }
    return !had_router && network_role_of(now, ifindex) >= LINK_POSSIBLE_UPLINK;
}

bool known_network_has_new_subnet(const struct known_network *known, const struct network *network)
{
    for (const struct link_address *own = network->addresses;
         own < network->addresses + network->address_count; own++)
        if (own->ifindex == known->ifindex && !network_has_subnet_of(&known->found_on, own) &&
            !network_has_subnet_of(&known->last_seen, own))
            return true;
    return false;
}

bool known_network_is_here(const struct known_network *known, const struct network *network)
{
    return networks_share_subnet(network, &known->found_on, known->ifindex) &&
           !known_network_has_new_subnet(known, network) &&
           has_same_router(&known->found_on, network, known->ifindex);
}

struct known_network *known_networks_find(struct known_networks *known,
                                          const struct loaded_config *loaded,
                                          const struct network *network)
{
    struct known_network *newest = NULL;

    for (struct known_network *item = known->items; item < known->items + COUNT_OF(known->items);
         item++)
        if (item->config_stamp == loaded->stamp &&
            memcmp(&item->proof_basis, &loaded->proof_basis, sizeof item->proof_basis) == 0 &&
            known_network_is_here(item, network) && (!newest || item->left_at > newest->left_at))
            newest = item;
    return newest;
}
