#include "check/parts.h"

#include "check/firewall.h"
#include "net/ping.h"
#include "net/trace.h"
#include "net/translator_probe.h"
#include "os/route_probe.h"

#include <unistd.h>

#define TELL_THE_OPERATOR                                                                          \
    "Unless ICMP is filtered, the NAT64 or the route to it is down. Tell the operator, or name "   \
    "another under `prefixes` in the config."

/* What this host's own firewall may have done is for its admin to rule out first. */
static const char *advice_for_silence(const struct pool *pool)
{
    static char advice[4 * MESSAGE_SIZE];
    struct in6_addr sample = prefix_embed(&pool->prefix, ANY_GLOBAL_IPV4);
    char chain[MESSAGE_SIZE] = "";
    bool refuses = firewall_refuses(&sample);

    if (!firewall_filters_own_packets(chain) && !refuses)
        return geteuid() == 0 ? TELL_THE_OPERATOR
                              : "Run `sudo nat64srv check`, which can see this host's own "
                                "firewall. " TELL_THE_OPERATOR;
    text_format(advice, sizeof advice,
                "This host's own firewall %s%s%s. Let all traffic to and from %s pass, and ICMPv6 "
                "errors; `sudo nft list ruleset` shows the rules.%s",
                refuses ? "stops the probe" : "may stop the probe", *chain ? ", in the chain " : "",
                chain, prefix_text(&pool->prefix).text,
                refuses ? "" : " If that does not help, tell the operator.");
    return advice;
}

/* A translator with no published address may not be meant to answer, so that is only a warning. */
static enum probe_result check_translator(struct diagnosis *run, const struct pool *pool,
                                          enum level fault)
{
    struct address_text prefix = prefix_text(&pool->prefix);
    struct translator_probe probe;
    struct in6_addr target;

    run_probes(run, &probe, pool, 1);

    bool was_pinged = ping_target(pool, &target) && probe.echoes.event;

    run->subject = "translator";
    run->vpn_hides_nat64 |= probe.result == PROBE_BARRED;
    if (probe.result == PROBE_TRACED)
        report(run, LEVEL_OK, NULL, "the translator of %s answers", prefix.text);
    else if (probe.result == PROBE_PINGED)
        report(run, LEVEL_OK, NULL, "%s answers pings at %s", ip4_text(pool->translator).text,
               ip6_text(&target).text);
    else if (probe.result == PROBE_BARRED)
        report(run, LEVEL_OK, NULL, "the translator of %s is not probed, as the VPN bars that",
               prefix.text);
    else if (probe.result == PROBE_REFUSED)
        report(
            run, was_pinged ? fault : LEVEL_WARNING,
            "Nothing translates there. Tell the operator, or name a public NAT64 under `fallback`.",
            "the translator of %s does not answer, and a router has no route to it", prefix.text);
    else if (was_pinged)
        report(run, fault, advice_for_silence(pool), "%s does not answer pings at %s",
               ip4_text(pool->translator).text, ip6_text(&target).text);
    else
        report(run, LEVEL_WARNING, advice_for_silence(pool), "the translator of %s does not answer",
               prefix.text);
    probe_close(&probe);
    return probe.result;
}

/* Returns whether the active pool's answers. */
static bool check_translators(struct diagnosis *run, const struct catalog *catalog,
                              const struct pool *active)
{
    struct entry used = decide_for_any_host(catalog);
    enum probe_result result =
        check_translator(run, active, used.prefix_count > 1 ? LEVEL_WARNING : LEVEL_FAILED);

    if (!probe_is_answer(result) && result != PROBE_BARRED)
        set_condition(run, CONDITION_SILENT, "the translator of %s does not answer",
                      prefix_text(&active->prefix).text);
    for (size_t i = 1; i < used.prefix_count; i++)
        for (const struct pool *pool = active + 1; pool < catalog->pools + catalog->pool_count;
             pool++)
            if (prefix_equal(&pool->prefix, &used.prefixes[i])) {
                check_translator(run, pool, LEVEL_WARNING);
                break;
            }
    return probe_is_answer(result);
}

static bool is_beyond_gateway(const struct trace_reply *reply, struct in_addr target)
{
    return !reply->is_unreachable || reply->sender.v4.s_addr == target.s_addr;
}

static void check_native_route(struct diagnosis *run, const struct catalog *catalog,
                               enum ipv4_route route, struct in_addr translator)
{
    struct in_addr target = route == ROUTE_DEFAULT ? translator : ANY_GLOBAL_IPV4;
    const char *way =
        route == ROUTE_DEFAULT ? "the default route" : "a tunnel or a route for public addresses";

    if (trace_until(is_beyond_gateway, &(struct trace){target, 2, 4}))
        report(run, LEVEL_OK, NULL, "%s leads beyond its gateway, so it is preferred", way);
    else if (!decide_for_any_host(catalog).is_forced)
        report(run, LEVEL_WARNING,
               "If IPv4 does not work, set `synthesize: always` or remove the route.",
               "%s keeps names from being synthesised, but nothing beyond its gateway answers",
               way);
}

/* Beside a default IPv4 route, lookups keep the resolver's synthesis, and programs try it first. */
static void check_kept_synthesis(struct diagnosis *run, const struct catalog *catalog,
                                 const struct pool *active, bool active_answers)
{
    const struct rules rules = {catalog, clock_now(), &kernel_routes};

    run->subject = "DNS64";
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++) {
        const struct prefix *prefix = &catalog->resolver_prefixes[i];
        struct in6_addr sample = prefix_embed(prefix, ANY_GLOBAL_IPV4);

        if (decide_ipv6(&rules, &sample) == VERDICT_FALLBACK &&
            !(active && prefix_equal(prefix, &active->prefix) ? active_answers
                                                              : translator_answers(run, prefix)))
            report(run, LEVEL_WARNING,
                   "Programs try those addresses before IPv4. List the prefix under "
                   "`exclude.ipv6`, or change the resolver.",
                   "the resolver synthesises with %s, whose translator does not answer",
                   prefix_text(prefix).text);
    }
}

void check_paths(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = catalog_first_pool(catalog, clock_now());
    bool answers = active && check_translators(run, catalog, active);
    struct in_addr target =
        active && ping_target(active, &(struct in6_addr){0}) ? active->translator : ANY_GLOBAL_IPV4;
    enum ipv4_route route = kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL);

    if (run->vpn) {
        check_clat_beneath_vpn(run, answers);
        return;
    }
    run->subject = "IPv4 route";
    if (route == ROUTE_DEAD)
        report(run, LEVEL_WARNING,
               "Names are synthesised despite it. Remove it with `sudo ip route del default`.",
               "the default route has no source, a link-local source and no gateway, or its link "
               "is down");
    else if (route == ROUTE_CLAT)
        check_running_clat(run, target, answers);
    else if (route != ROUTE_NONE)
        check_native_route(run, catalog, route, target);
    if (route <= ROUTE_DEAD && catalog_active_pool(catalog, clock_now()))
        check_missing_clat(run, answers);
    if (route == ROUTE_DEFAULT && answers)
        check_spare_ipv4_lease(run);
    if (route == ROUTE_DEFAULT)
        check_kept_synthesis(run, catalog, active, answers);
}
