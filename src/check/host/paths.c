#include "check/host/parts.h"

#include "check/host/firewall.h"
#include "net/nat64_probe.h"
#include "net/ping.h"
#include "net/trace.h"
#include "os/route_probe.h"

/* What this host's own firewall may have done is for its admin to rule out first. */
static void report_silence(struct diagnosis *run, const struct pool *pool, bool was_pinged,
                           bool is_tolerable)
{
    struct address sample = {AF_INET6, .v6 = prefix_embed(&pool->prefix, ANY_GLOBAL_IPV4)};
    struct address_text prefix = prefix_text(&pool->prefix);
    struct in6_addr target = prefix_embed(&pool->prefix, pool->nat64_address);
    char chain[MESSAGE_SIZE] = "";
    bool has_chain = firewall_filters_own_packets(chain);

    if (firewall_refuses(&sample))
        REPORT(run, has_chain ? CAUSE_FIREWALL_CHAIN_STOPS_PROBE : CAUSE_FIREWALL_STOPS_PROBE,
               prefix.text, chain, .is_tolerable = is_tolerable);
    else if (has_chain)
        REPORT(run, CAUSE_FIREWALL_MAY_STOP_PROBE, prefix.text, chain,
               .is_tolerable = is_tolerable);
    else if (was_pinged)
        REPORT(run, CAUSE_NAT64_IGNORES_PINGS, ip4_text(pool->nat64_address).text,
               ip6_text(&target).text, .is_tolerable = is_tolerable);
    else
        REPORT(run, CAUSE_NAT64_SILENT, prefix.text);
}

/* A NAT64 with no published address may not be meant to answer, so that is only a warning. */
static enum probe_result check_nat64(struct diagnosis *run, const struct pool *pool,
                                     bool has_others)
{
    struct address_text prefix = prefix_text(&pool->prefix);
    struct nat64_probe probe;
    struct in6_addr target;

    run_probes(&run->checker, &probe, pool, 1);

    bool was_pinged = ping_target(pool, &target) && probe.echoes.event;
    bool is_tolerable = has_others || !was_pinged;

    run->vpn_hides_nat64 |= probe.result == PROBE_BARRED;
    if (probe.result == PROBE_TRACED)
        REPORT(run, CAUSE_NAT64_ANSWERS, prefix.text);
    else if (probe.result == PROBE_PINGED)
        REPORT(run, CAUSE_NAT64_ANSWERS_PINGS, ip4_text(pool->nat64_address).text,
               ip6_text(&target).text);
    else if (probe.result == PROBE_BARRED)
        REPORT(run, CAUSE_NAT64_BARRED_BY_VPN, prefix.text);
    else if (probe.result == PROBE_REFUSED)
        REPORT(run, CAUSE_NAT64_UNROUTED, prefix.text, .is_tolerable = is_tolerable);
    else
        report_silence(run, pool, was_pinged, is_tolerable);
    probe_close(&probe);
    return probe.result;
}

/* Returns whether the active prefix's NAT64 answers. */
static bool check_nat64s(struct diagnosis *run, const struct catalog *catalog,
                         const struct pool *active)
{
    struct entry used = decide_for_any_host(catalog);
    enum probe_result result = check_nat64(run, active, used.prefix_count > 1);

    if (!probe_is_answer(result) && result != PROBE_BARRED)
        set_condition(run, CONDITION_SILENT, "the NAT64 of %s does not answer",
                      prefix_text(&active->prefix).text);
    for (size_t i = 1; i < used.prefix_count; i++)
        for (const struct pool *pool = active + 1; pool < catalog->pools + catalog->pool_count;
             pool++)
            if (prefix_equal(&pool->prefix, &used.prefixes[i])) {
                check_nat64(run, pool, true);
                break;
            }
    return probe_is_answer(result);
}

static bool is_beyond_gateway(const struct trace_reply *reply, struct in_addr target)
{
    return !reply->is_unreachable || reply->sender.v4.s_addr == target.s_addr;
}

static void check_native_route(struct diagnosis *run, const struct catalog *catalog,
                               enum ipv4_route route, struct in_addr nat64_address)
{
    bool is_default = route == ROUTE_DEFAULT;
    struct in_addr target = is_default ? nat64_address : ANY_GLOBAL_IPV4;

    if (trace_until(is_beyond_gateway, &(struct trace){target, 2, 4}))
        REPORT(run, is_default ? CAUSE_IPV4_DEFAULT_WORKS : CAUSE_IPV4_TUNNEL_WORKS);
    else if (!decide_for_any_host(catalog).is_forced)
        REPORT(run,
               is_default ? CAUSE_IPV4_DEFAULT_LEADS_NOWHERE : CAUSE_IPV4_TUNNEL_LEADS_NOWHERE);
}

/* Beside a default IPv4 route, lookups keep the resolver's synthesis, and programs try it first. */
static void check_kept_synthesis(struct diagnosis *run, const struct catalog *catalog,
                                 const struct pool *active, bool active_answers)
{
    const struct rules rules = {catalog, clock_now(), &kernel_routes};

    for (size_t i = 0; i < catalog->resolver_prefix_count; i++) {
        const struct prefix *prefix = &catalog->resolver_prefixes[i];
        struct in6_addr sample = prefix_embed(prefix, ANY_GLOBAL_IPV4);

        if (decide_ipv6(&rules, &sample) == VERDICT_FALLBACK &&
            !(active && prefix_equal(prefix, &active->prefix)
                  ? active_answers
                  : nat64_is_answering(&run->checker, prefix)))
            REPORT(run, CAUSE_DNS64_LEADS_NOWHERE, prefix_text(prefix).text);
    }
}

void check_paths(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = catalog_first_pool(catalog, clock_now());
    bool answers = active && check_nat64s(run, catalog, active);
    struct in_addr target = active && ping_target(active, &(struct in6_addr){0})
                                ? active->nat64_address
                                : ANY_GLOBAL_IPV4;
    enum ipv4_route route = kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL);

    if (run->vpn) {
        check_clat_beneath_vpn(run, answers);
        return;
    }
    if (route == ROUTE_DEAD)
        REPORT(run, CAUSE_IPV4_DEFAULT_DEAD);
    else if (route == ROUTE_CLAT)
        check_running_clat(run, target, answers);
    else if (route != ROUTE_NONE)
        check_native_route(run, catalog, route, target);
    if (route <= ROUTE_DEAD && catalog_active_pool(catalog, clock_now()))
        check_missing_clat(run, answers);
    if (route == ROUTE_DEFAULT && answers)
        report_clat_off_for_native_ipv4(run);
    if (route == ROUTE_DEFAULT)
        check_kept_synthesis(run, catalog, active, answers);
}
