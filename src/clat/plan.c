#include "clat/plan.h"

#include "helper/on_demand.h"
#include "net/network.h"
#include "net/source_address.h"
#include "os/clock.h"
#include "os/log.h"
#include "wire/siit/mapping.h"

#include <string.h>
#include <sys/param.h>

static const millis OVERDUE_STATE_PAUSE = SECONDS(1);
static const char NO_PREFIX[] = "no NAT64 prefix is known";

/* Without the daemon, we are one more program that starts discoveries as it needs them. */
static bool find_prefix(struct plan *plan, const struct plan *last)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());
    bool had_one = catalog_active_pool(&snapshot->state.catalog, clock_now());

    if (!phase_is_tended(state_phase(&snapshot->state, clock_now())))
        on_demand(CALLER_OPTED_IN, had_one ? STAKE_FRESHNESS : STAKE_PREFIX, &snapshot);

    const struct state *state = &snapshot->state;
    millis now = clock_now();
    const struct pool *active = catalog_active_pool(&state->catalog, now);
    enum phase phase = state_phase(state, now);

    plan->proof_basis = state->proof_basis;
    plan->awaits_prefix = !active && phase_is_discovering(phase);
    plan->holds_until =
        earliest(phase_is_tended(phase) ? state_phase_ends(state, now) : now + OVERDUE_STATE_PAUSE,
                 active ? active->offer.expires : NEVER);
    if (active) {
        plan->pool = *active;
        plan->private_ranges = pool_private_ranges(active, &state->catalog.policy);
        plan->carries_non_global = state->catalog.policy.private_under_wkp ||
                                   !prefix_equal(&active->prefix, &well_known_prefix);
    } else if (phase == PHASE_AWAITED && !last->obstacle && last->pool.prefix.length &&
               memcmp(&plan->proof_basis, &last->proof_basis, sizeof last->proof_basis) == 0) {
        /* A change mostly leads to the same prefix, so connections are kept meanwhile. */
        plan->pool = last->pool;
        plan->private_ranges = last->private_ranges;
        plan->carries_non_global = last->carries_non_global;
    }
    return plan->pool.prefix.length;
}

static const char *judge_ipv4(struct plan *plan, struct own_link own_link)
{
    if (!ipv4_uplink_read(&plan->ipv4, plan->next_hop.ifindex,
                          own_link.is_ours ? own_link.name : NULL)) {
        plan->holds_until = clock_now() + OVERDUE_STATE_PAUSE;
        return "the IPv4 routes cannot be read";
    }
    if (plan->ipv4.clat_link[0] || (!own_link.is_ours && if_nametoindex(own_link.name)))
        return "this host has another CLAT";
    return plan->ipv4.is_native ? "this host has a native IPv4 default route" : NULL;
}

/* On a link with several subnets the kernel's choice can change, which is no reason to break
 * connections. A move between a ULA and a global subnet is. */
static void keep_subnet(struct plan *plan, const struct in6_addr *last)
{
    static struct network network;

    if (memcmp(last, &plan->source, 8) == 0 || !network_read(&network))
        return;
    for (size_t i = 0; i < network.address_count; i++)
        if (network.addresses[i].ifindex == plan->uplink.ifindex &&
            memcmp(last, &network.addresses[i].address, 8) == 0 &&
            network.addresses[i].address.s6_addr[0] >> 5 == plan->source.s6_addr[0] >> 5)
            plan->source = network.addresses[i].address;
}

static const char *find_obstacle(struct plan *plan, const struct plan *last,
                                 struct own_link own_link, bool is_cautious)
{
    const char *obstacle = judge_ipv4(plan, own_link);
    struct address peer = {AF_INET6};
    struct address source;

    if (!obstacle && is_cautious && plan->ipv4.is_barred)
        obstacle = "this host has a route or a rule of its own for IPv4";
    plan->needs_none = obstacle;
    if (obstacle)
        return obstacle;
    if (!find_prefix(plan, last))
        return NO_PREFIX;
    peer.v6 = plan->pool.prefix.bits;
    plan->next_hop = next_hop_to(&peer.v6);
    plan->uplink = link_details_of(plan->next_hop.ifindex);
    plan->mtu = route_mtu(&peer);
    /* A tunnel's IPv4 is native if the NAT64 lies that way too. */
    obstacle = judge_ipv4(plan, own_link);
    if (obstacle)
        return obstacle;
    if (!plan->uplink.has_carrier || plan->mtu < LEAST_IPV6_MTU || !route_source(&peer, &source) ||
        IN6_IS_ADDR_LINKLOCAL(&source.v6))
        return "this host has no route to the NAT64 prefix";
    plan->source = source.v6;
    keep_subnet(plan, &last->source);
    return plan->awaits_prefix && !plan_is_for_same_network(plan, last) ? NO_PREFIX : NULL;
}

void plan_make(struct plan *plan, struct own_link own_link, bool is_cautious)
{
    const struct plan last = *plan;

    *plan = (struct plan){.holds_until = NEVER};
    plan->obstacle = find_obstacle(plan, &last, own_link, is_cautious);
}

bool plan_is_for_same_network(const struct plan *a, const struct plan *b)
{
    return prefix_equal(&a->pool.prefix, &b->pool.prefix) &&
           a->uplink.ifindex == b->uplink.ifindex &&
           a->uplink.carrier_changes == b->uplink.carrier_changes &&
           memcmp(&a->source, &b->source, 8) == 0;
}

bool plan_carries_same_addresses(const struct plan *a, const struct plan *b)
{
    const struct private_ranges *ours = &a->private_ranges;
    const struct private_ranges *theirs = &b->private_ranges;
    bool is_same = a->carries_non_global == b->carries_non_global && ours->count == theirs->count;

    for (size_t i = 0; is_same && i < ours->count; i++)
        is_same = ours->items[i].base.s_addr == theirs->items[i].base.s_addr &&
                  ours->items[i].length == theirs->items[i].length;
    return is_same;
}

unsigned plan_ipv4_mtu(const struct plan *plan)
{
    return MIN(plan->mtu - LARGEST_HEADER_GROWTH, ETH_DATA_LEN);
}
