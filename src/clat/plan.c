#include "clat/plan.h"

#include "wire/siit/mapping.h"

bool plan_is_for_same_network(const struct plan *a, const struct plan *b)
{
    return prefix_equal(&a->grant.pool.prefix, &b->grant.pool.prefix) &&
           a->uplink.ifindex == b->uplink.ifindex && subnet_is_same(&a->source, &b->source);
}

bool plan_is_for_same_attachment(const struct plan *a, const struct plan *b)
{
    return plan_is_for_same_network(a, b) && a->uplink.carrier_changes == b->uplink.carrier_changes;
}

bool plan_carries_same_addresses(const struct plan *a, const struct plan *b)
{
    const struct private_ranges *ours = &a->grant.private_ranges;
    const struct private_ranges *theirs = &b->grant.private_ranges;
    bool is_same =
        a->grant.carries_non_global == b->grant.carries_non_global && ours->count == theirs->count;

    for (size_t i = 0; is_same && i < ours->count; i++)
        is_same = ours->items[i].base.s_addr == theirs->items[i].base.s_addr &&
                  ours->items[i].length == theirs->items[i].length;
    return is_same;
}

unsigned plan_ipv4_mtu(const struct plan *plan)
{
    return ipv4_mtu_over(plan->mtu);
}
