#include "clat/host.h"

#include "clat/blackhole.h"
#include "net/network.h"
#include "net/source_address.h"
#include "os/route_details.h"
#include "wire/siit/mapping.h"

#include <linux/netconf.h>
#include <string.h>
#include <sys/param.h>

/* Changes come in bursts. */
static const millis BURST_TIME = 10;
static const millis UNREADABLE_PAUSE = SECONDS(1);

static const uint32_t OTHER_GROUPS = RTMGRP_IPV6_IFADDR | IPV6_ROUTING_GROUPS | RTMGRP_NEIGH |
                                     RTMGRP_TC | 1U << (RTNLGRP_IPV4_NETCONF - 1) |
                                     1U << (RTNLGRP_IPV6_NETCONF - 1);

static void survey_soon(void *context)
{
    struct host *host = context;

    timer_advance(host->on_change, clock_now() + BURST_TIME);
}

static bool is_route_of_ours(const struct plan *plan, const struct kernel_change *change)
{
    return route_change_covers(change, &(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}) ||
           route_change_covers(change,
                               &(struct address){AF_INET6, .v6 = plan->grant.pool.prefix.bits}) ||
           (change->is_removal && route_is_our_blackhole(change->message));
}

static void on_kernel_change(void *context, const struct kernel_change *change)
{
    struct host *host = context;
    const struct plan *plan = &host->survey.plan;
    bool is_our_link = change->ifindex == plan->uplink.ifindex ||
                       change->ifindex == host->last_uplink || change->ifindex == host->own_link ||
                       change->ifindex == plan->ipv4.tunnel;
    bool matters = true;

    /* Until the filter has a new IPv4 subnet, packets can come in from it. */
    bool is_new_subnet =
        change->kind == CHANGE_ADDRESS && change->family == AF_INET && !change->is_removal;

    if ((change->kind == CHANGE_LINK || change->kind == CHANGE_ADDRESS) && !is_our_link &&
        !is_new_subnet) {
        timer_advance(host->on_change, side_pace_next(&host->side_pace, BURST_TIME));
        return;
    }
    if (change->kind == CHANGE_ROUTE)
        matters =
            is_route_of_ours(plan, change) || (host->own_link && change->ifindex == host->own_link);
    else if (change->kind == CHANGE_NEIGHBOUR)
        matters = is_our_link && ip6_equal(&change->destination.v6, &plan->next_hop.address);
    else if (change->kind == CHANGE_SETTING)
        matters = change->ifindex ==
                  (change->family == AF_INET ? host->own_link : (uint32_t)NETCONFA_IFINDEX_ALL);
    else if (change->kind == CHANGE_FILTER)
        matters = is_our_link && change->is_removal;
    if (matters)
        survey_soon(host);
}

bool host_open(struct host *host)
{
    host->side_pace = FRESH_SIDE_PACE;
    host->config = (struct config_watch){host->loaded, survey_soon, host};
    config_watch_start(&host->config, host->loop);
    state_source_open(&host->source, host->loop, host->loaded, host->on_change);
    return kernel_watch_start(&host->kernel, host->loop, IPV4_GROUPS, on_kernel_change, host);
}

static enum clat_obstacle judge_ipv4(struct host *host, struct own_link own_link, uint32_t uplink)
{
    struct plan *plan = &host->survey.plan;

    if (!ipv4_uplink_read(&plan->ipv4, uplink, own_link.is_ours ? own_link.name : NULL)) {
        timer_advance(host->on_change, clock_now() + UNREADABLE_PAUSE);
        return CLAT_ROUTES_UNREADABLE;
    }
    if (plan->ipv4.clat_link[0] || (!own_link.is_ours && if_nametoindex(own_link.name)))
        return CLAT_OTHER_CLAT;
    if (plan->ipv4.is_native)
        return CLAT_NATIVE_IPV4;
    /* A bar that came with a VPN is its kill switch, which stays while the VPN reconnects. */
    return host->is_cautious && plan->ipv4.is_barred && !plan->ipv4.tunnel && !host->has_kill_switch
               ? CLAT_IPV4_BARRED
               : CLAT_NO_OBSTACLE;
}

static uint64_t addresses_served(const struct pool *pool)
{
    uint64_t count = pool->destination_count ? 0 : UINT64_MAX;

    for (size_t i = 0; i < pool->destination_count; i++)
        count += (uint64_t)1 << (32 - pool->destinations[i].length);
    return count;
}

/* The CLAT has one prefix, and PCP may give each of several its own IPv4 ranges. */
static const struct pool *widest_pool(const struct catalog *catalog, millis now)
{
    const struct pool *widest = catalog_active_pool(catalog, now);

    for (size_t i = 0; widest && i < catalog->pool_count; i++) {
        const struct pool *pool = &catalog->pools[i];

        if (pool->offer.method == widest->offer.method &&
            pool->offer.ifindex == widest->offer.ifindex &&
            pool_standing(pool, now) == pool_standing(widest, now) &&
            addresses_served(pool) > addresses_served(widest))
            widest = pool;
    }
    return widest;
}

static void read_state(struct host *host, const struct lease *lease)
{
    struct survey *survey = &host->survey;
    const struct state *state = survey->state = state_source_read(&host->source);
    const struct policy *policy = &state->catalog.policy;
    const struct pool *active = widest_pool(&state->catalog, clock_now());

    host->awaits_prefix = !active && state_source_is_discovering(&host->source);
    survey->requires_dnssec = host->loaded->config.require_dnssec;
    survey->is_offered = active;
    survey->plan.grant = lease->plan.grant;
    if (!active)
        return;
    survey->plan.grant = (struct grant){
        *active, policy->private_under_wkp || !prefix_equal(&active->prefix, &well_known_prefix),
        pool_private_ranges(active, policy), state->proof_basis, state->config_stamp};
    timer_advance(host->on_change, active->offer.expires);
}

static bool is_usable_on_uplink(const struct ifaddrmsg *address, const struct plan *plan)
{
    return address->ifa_index == plan->uplink.ifindex &&
           !(address->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DEPRECATED));
}

struct source_search {
    struct plan *plan;
    const struct in6_addr *last;
};

/* Where the host has several addresses the kernel's choice can change, which is no reason to break
 * connections. A move between a ULA and a global subnet is. */
static void keep_source(struct nlmsghdr *reply, void *context)
{
    const struct source_search *search = context;
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    const struct in6_addr *own = rtnetlink_own_ipv6(reply);
    struct plan *plan = search->plan;

    if (own && is_usable_on_uplink(listed, plan) &&
        (ip6_equal(own, search->last) ||
         (subnet_is_same(own, search->last) && !subnet_is_same(own, &plan->source))) &&
        own->s6_addr[0] >> 5 == plan->kernels_source.s6_addr[0] >> 5)
        plan->source = *own;
}

/* DHCPv6 leases a /128, even where SLAAC gives the host another address and its /64. */
static void widen_subnet(struct nlmsghdr *reply, void *context)
{
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    const struct in6_addr *own = rtnetlink_own_ipv6(reply);
    struct plan *plan = context;
    uint8_t length = listed->ifa_prefixlen;

    if (own && (listed->ifa_index == plan->uplink.ifindex || ip6_equal(own, &plan->source)) &&
        ip6_in_range(&plan->source, &(struct ip6_range){ip6_mask(own, length), length}))
        plan->subnet_length = MAX(64, MIN(plan->subnet_length, length));
}

static void choose_source(struct plan *plan, const struct plan *last)
{
    plan->source = plan->kernels_source;
    if (!ip6_equal(&plan->source, &last->source) && plan->uplink.ifindex == last->uplink.ifindex &&
        !rtnetlink_list(RTM_GETADDR, AF_INET6, keep_source,
                        &(struct source_search){plan, &last->source}))
        plan->source = last->source;
    plan->subnet_length = 128;
    if (!rtnetlink_list(RTM_GETADDR, AF_INET6, widen_subnet, plan))
        plan->subnet_length = MAX(64, last->subnet_length);
}

/* The lowest, so that a global address comes before a ULA. */
static void pick_source(struct nlmsghdr *reply, void *context)
{
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    const struct in6_addr *own = rtnetlink_own_ipv6(reply);
    struct plan *plan = context;

    if (own && is_usable_on_uplink(listed, plan) && listed->ifa_scope == RT_SCOPE_UNIVERSE &&
        (IN6_IS_ADDR_UNSPECIFIED(&plan->kernels_source) ||
         memcmp(own, &plan->kernels_source, sizeof *own) < 0))
        plan->kernels_source = *own;
}

static bool read_source_and_mtu(struct plan *plan, const struct plan *last)
{
    const struct in6_addr *prefix = &plan->grant.pool.prefix.bits;
    const struct address peer = {AF_INET6, .v6 = *prefix, .scope_id = network_link_to_bind(prefix)};
    struct address source;

    if (route_source(&peer, &source)) {
        plan->kernels_source = source.v6;
        plan->mtu = route_mtu(&peer);
    } else if (peer.scope_id) { /* a VPN's rule bars even a socket that keeps to the uplink */
        rtnetlink_list(RTM_GETADDR, AF_INET6, pick_source, plan);
        plan->mtu = last->uplink.ifindex == plan->uplink.ifindex ? MIN(last->mtu, plan->uplink.mtu)
                                                                 : plan->uplink.mtu;
    }
    return plan->mtu >= LEAST_IPV6_MTU && !IN6_IS_ADDR_UNSPECIFIED(&plan->kernels_source) &&
           !IN6_IS_ADDR_LINKLOCAL(&plan->kernels_source);
}

static enum clat_obstacle read_path(struct plan *plan, const struct plan *last)
{
    plan->next_hop = next_hop_to(&plan->grant.pool.prefix.bits);
    plan->uplink = link_details_of(plan->next_hop.ifindex);
    if (!plan->uplink.has_carrier || !read_source_and_mtu(plan, last))
        return CLAT_NO_ROUTE;
    choose_source(plan, last);
    if (plan->uplink.framing == FRAMING_UNKNOWN)
        return CLAT_UNSERVED_LINK;
    return plan_has_configured_address(plan) &&
                   address_is_this_host(&(struct address){AF_INET6, .v6 = plan->configured})
               ? CLAT_ADDRESS_IS_HOSTS
               : CLAT_NO_OBSTACLE;
}

static void keep_grant_on_same_network(struct survey *survey, const struct plan *last)
{
    struct plan own = {last->grant};

    if (read_path(&own, last) || !plan_is_for_same_network(&own, last))
        return;
    survey->plan.grant = last->grant;
    survey->is_offered = false;
}

/* A host that has IPv4 is woken by no change to IPv6, the state or the config. */
static void watch_all(struct host *host, bool is_wanted)
{
    kernel_watch_set_groups(&host->kernel, IPV4_GROUPS | (is_wanted ? OTHER_GROUPS : 0));
    config_watch_pause(&host->config, !is_wanted);
    if (!is_wanted)
        state_source_pause(&host->source);
}

void host_survey(struct host *host, const struct lease *lease, struct own_link own_link)
{
    struct survey *survey = &host->survey;

    *survey = (struct survey){0};
    host->awaits_prefix = false;
    host->last_uplink = lease->plan.uplink.ifindex;
    host->has_kill_switch = lease->plan.ipv4.is_barred;
    host->own_link = if_nametoindex(own_link.name);
    survey->obstacle = judge_ipv4(host, own_link, 0);
    watch_all(host, !survey->obstacle);
    if (survey->obstacle)
        return;
    read_state(host, lease);
    if (!survey->plan.grant.pool.prefix.length)
        return;
    survey->plan.configured = host->loaded->config.clat_address;
    survey->plan.may_share = host->loaded->config.clat_share_address;
    if (survey->is_offered && lease_outranks_offer(lease, survey, clock_now()))
        keep_grant_on_same_network(survey, &lease->plan);

    enum clat_obstacle of_path = read_path(&survey->plan, &lease->plan);

    uint32_t uplink = survey->plan.next_hop.ifindex;

    /* A tunnel's IPv4 is native if the tunnel is the uplink itself, as PPP is. */
    if (!uplink)
        uplink = lease->plan.uplink.ifindex;
    if (link_is_tunnel(uplink))
        survey->obstacle = judge_ipv4(host, own_link, uplink);
    if (!survey->obstacle)
        survey->obstacle = of_path;
}
