/* The pipeline: which methods run, in what order, and when their findings are reported. */
#include "discovery/discovery.h"

#include "core/hash.h"
#include "discovery/captive_portal.h"
#include "discovery/link_exchange.h"
#include "discovery/methods/fallback.h"
#include "discovery/methods/ipv4only.h"
#include "discovery/methods/srv/srv.h"
#include "discovery/nat64_name.h"
#include "discovery/ranking.h"
#include "discovery/schedule.h"
#include "discovery/silence.h"
#include "dns/beneath_vpn.h"
#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"

#include <stdlib.h>
#include <string.h>

/* A lame reverse zone takes seconds to time out, so the other methods do not wait that long. */
static const millis SRV_STALLED_AFTER = 600;
/* Late enough for most networks to answer, and soon enough for a lookup that waits. */
static const millis FALLBACK_AFTER = 1500;
/* While answers are awaited the findings are reported this often, to show that we are alive. */
static const millis REPORT_INTERVAL = SECONDS(2);
/* A rejected offer is listed, with its reason, for as long as the next discovery may be away. */
static const millis REJECTED_LIFETIME = SECONDS(3600);

static const struct link_protocol *const link_protocols[] = {&dhcpv6_protocol, &pcp_protocol,
                                                             &ra_protocol};

struct pipeline {
    struct discovery discovery; /* first, so that a pointer to it is a pointer to us */
    char anchor_problem[CONFIG_ERROR_SIZE];
    millis started;
    millis took;
    millis alive_at; /* now, until the findings are settled */
    bool srv_is_done_or_stalled;
    bool is_ruled_out[METHOD_COUNT];
    bool is_settled;
    bool is_over;
    uint64_t reported; /* a hash of the last findings that were reported */
};

static bool is_on(const struct discovery *discovery, enum method method)
{
    return discovery->config->priorities[method] != PRIORITY_OFF;
}

/* Only what SRV has answered just now rules a method out. What stands from last time may expire
 * before it is renewed, and the next best should be at hand by then. */
static void note_what_srv_rules_out(struct pipeline *pipeline)
{
    const struct discovery *discovery = &pipeline->discovery;
    const struct config *config = discovery->config;

    for (enum method method = METHOD_SRV; method <= METHOD_IPV4ONLY; method++)
        pipeline->is_ruled_out[method] =
            catalog_srv_veto(&discovery->findings.catalog, discovery->now, config->require_dnssec,
                             (uint16_t)config->priorities[method]);
}

/* Of the other methods, only ipv4only.arpa can be confirmed by DNSSEC. */
static bool can_win(const struct pipeline *pipeline, enum method method)
{
    const struct discovery *discovery = &pipeline->discovery;

    return is_on(discovery, method) && !pipeline->is_ruled_out[method] &&
           (!discovery->config->require_dnssec || method == METHOD_IPV4ONLY);
}

static bool gives_domains(const struct discovery *discovery, enum method method)
{
    const bool *sources = discovery->config->domain_sources;

    return (method == METHOD_RA && sources[SOURCE_RA]) ||
           (method == METHOD_DHCPV6 && sources[SOURCE_DHCPV6]);
}

static void extend_lifetimes(struct pipeline *pipeline, enum method method)
{
    struct catalog *catalog = &pipeline->discovery.findings.catalog;

    for (struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count; pool++) {
        if (pool->offer.method != method)
            continue;
        if (!pipeline->took)
            pipeline->took = latest(pipeline->discovery.now - pipeline->started, 1);

        millis least = schedule_least_lifetime(
            pipeline->took, pipeline->discovery.options.unchanged_since, pipeline->started);

        pool->offer.expires =
            latest(pool->offer.expires,
                   pipeline->alive_at +
                       (pool->offer.status == OFFER_REJECTED ? REJECTED_LIFETIME : least));
    }
}

static enum progress take_report(struct pipeline *pipeline, enum method method,
                                 struct method_report report)
{
    struct discovery *discovery = &pipeline->discovery;
    enum progress portal = method == METHOD_SRV || method == METHOD_IPV4ONLY
                               ? captive_portal_check(discovery)
                               : PROGRESS_ANSWERED;

    progress_add(&report.progress, portal);
    extend_lifetimes(pipeline, method);
    silence_keep_offers(discovery, method, report, portal != PROGRESS_ANSWERED);
    return report.progress;
}

static enum progress run_srv(struct pipeline *pipeline)
{
    struct discovery *discovery = &pipeline->discovery;
    struct method_report report = {PROGRESS_FAILED};
    millis stalls_at = client_last_answer(discovery->dns) + SRV_STALLED_AFTER;

    if (discovery->validator) {
        report = srv_report(discovery);
    } else {
        discovery_note_obstacle(discovery, OBSTACLE_NOT_VALID, "%s", pipeline->anchor_problem);
        discovery_note(discovery, "srv: skipped, since nothing can be validated");
    }
    if (report.progress != PROGRESS_WAITING) {
        pipeline->srv_is_done_or_stalled = true;
    } else if (discovery->now < stalls_at) {
        timer_advance(&discovery->step, stalls_at);
    } else {
        discovery_tell(discovery, "srv: no answer yet, so the other methods go ahead");
        pipeline->srv_is_done_or_stalled = true;
    }
    note_what_srv_rules_out(pipeline);
    return take_report(pipeline, METHOD_SRV, report);
}

/* Returns PROGRESS_WAITING for under a second. Sets `is_open` if a reply may come after that. */
static enum progress run_link_methods(struct pipeline *pipeline, bool *is_open)
{
    struct discovery *discovery = &pipeline->discovery;
    enum progress progress = PROGRESS_ANSWERED;
    bool listens_anyway =
        gives_domains(discovery, METHOD_RA) || gives_domains(discovery, METHOD_DHCPV6);

    for (size_t i = 0; i < COUNT_OF(link_protocols); i++) {
        enum method method = link_protocols[i]->method;

        if ((pipeline->srv_is_done_or_stalled || listens_anyway) && can_win(pipeline, method)) {
            link_exchange_run(discovery, link_protocols[i]);
            progress_add(
                &progress,
                take_report(pipeline, method, link_exchange_report(discovery->exchanges[method])));
        } else if (!gives_domains(discovery, method)) {
            continue;
        }
        *is_open |= link_exchange_is_open(discovery->exchanges[method]);
    }
    return progress;
}

static enum progress run_ipv4only(struct pipeline *pipeline)
{
    struct discovery *discovery = &pipeline->discovery;
    struct method_report report = ipv4only_report(discovery);

    /* With require_dnssec, a prefix is of no use until it is confirmed. */
    if (discovery->validator)
        progress_add(discovery->config->require_dnssec ? &report.progress
                                                       : &discovery->side_questions,
                     nat64_name_confirm_prefixes(discovery));
    return take_report(pipeline, METHOD_IPV4ONLY, report);
}

static bool awaits_inessential(const struct discovery *discovery)
{
    return discovery->side_questions == PROGRESS_WAITING ||
           discovery->spare_resolvers == PROGRESS_WAITING;
}

/* `network` is the progress of the other methods. Until they have had their time, the fallback's
 * offers from last time stand. */
static enum progress run_fallback(struct pipeline *pipeline, enum progress network)
{
    struct discovery *discovery = &pipeline->discovery;
    const struct fallback *fallback = &discovery->config->fallback;
    struct method_report report = {PROGRESS_WAITING};
    millis due = pipeline->started + FALLBACK_AFTER;

    if (fallback->prefix_count + fallback->server_count == 0)
        return PROGRESS_ANSWERED;
    if ((network == PROGRESS_WAITING || awaits_inessential(discovery)) && discovery->now < due)
        timer_advance(&discovery->step, due);
    else
        report = fallback_report(discovery);
    return take_report(pipeline, METHOD_FALLBACK, report);
}

static void begin_step(struct pipeline *pipeline)
{
    struct discovery *discovery = &pipeline->discovery;

    discovery->now = clock_now();
    memset(&discovery->findings, 0, sizeof discovery->findings);
    discovery->findings.recheck_at = NEVER;
    discovery->side_questions = discovery->spare_resolvers = PROGRESS_ANSWERED;
    discovery->has_made_up_answer = false;
    if (!pipeline->is_settled)
        pipeline->alive_at = discovery->now;
    if (discovery->options.network->overflowed)
        discovery_note(discovery,
                       "only %d links, %d addresses and %d routers are used, those with a default "
                       "route first",
                       MAX_HOST_LINKS, MAX_HOST_ADDRESSES, MAX_ROUTERS);
}

/* Side questions and spare resolvers get the time for a few tries. The findings then settle without
 * them. */
static void settle_if_done(struct pipeline *pipeline, enum progress progress)
{
    struct discovery *discovery = &pipeline->discovery;
    millis deadline = client_last_answer(discovery->dns) + 4 * client_resend_time(discovery->dns);

    if (pipeline->is_settled)
        return;
    if (progress == PROGRESS_WAITING)
        timer_advance(&discovery->step, discovery->now + REPORT_INTERVAL);
    else if (awaits_inessential(discovery) && discovery->now < deadline)
        timer_advance(&discovery->step, deadline);
    else
        pipeline->is_settled = true;
}

static void report_if_changed(struct pipeline *pipeline)
{
    struct discovery *discovery = &pipeline->discovery;
    struct findings *findings = &discovery->findings;

    findings->is_settled = pipeline->is_settled;
    findings->took = pipeline->took;
    findings->failed |= discovery->options.skip_validation;
    findings->awaits_side_question = discovery->side_questions == PROGRESS_WAITING;

    uint64_t hash = hash_bytes(0, findings, sizeof *findings);

    if (pipeline->is_settled && hash == pipeline->reported)
        return;
    pipeline->reported = hash;
    findings->query_count = discovery->query_count;
    if (discovery->options.keys)
        key_cache_save(discovery->options.keys, discovery->dns);
    discovery->options.on_findings(discovery->options.context, findings);
}

static void step(void *context)
{
    struct pipeline *pipeline = context;
    struct discovery *discovery = &pipeline->discovery;
    enum progress progress = PROGRESS_ANSWERED;
    bool links_are_open = false;

    begin_step(pipeline);
    for (size_t i = 0; i < COUNT_OF(link_protocols); i++)
        if (gives_domains(discovery, link_protocols[i]->method))
            link_exchange_run(discovery, link_protocols[i]);
    if (is_on(discovery, METHOD_IPV4ONLY))
        ipv4only_list_resolver_prefixes(discovery);
    if (is_on(discovery, METHOD_SRV))
        progress = run_srv(pipeline);

    enum progress links = run_link_methods(pipeline, &links_are_open);

    if (!pipeline->srv_is_done_or_stalled)
        return;
    if (can_win(pipeline, METHOD_IPV4ONLY))
        progress_add(&progress, run_ipv4only(pipeline));
    if (discovery->options.finds_nat64_addresses)
        progress_add(&discovery->side_questions, nat64_name_find_addresses(discovery));
    if (links == PROGRESS_WAITING)
        return;
    progress_add(&progress, run_fallback(pipeline, progress));
    settle_if_done(pipeline, progress);
    report_if_changed(pipeline);
    pipeline->is_over = progress != PROGRESS_WAITING && !awaits_inessential(discovery) &&
                        !links_are_open &&
                        (!discovery->next_portal_poll || discovery->findings.is_outdated);
}

static struct resolvers choose_resolvers(const struct discovery *discovery)
{
    const struct discovery_options *options = &discovery->options;
    struct resolvers resolvers = resolvers_in_use(options->config, &discovery->resolv_conf);
    struct catalog *known = must(calloc(1, sizeof *known));

    announcement_cache_export(&discovery->announcements, METHOD_RA, options->config,
                              options->network, known);
    /* Those from last time may be DHCPv6's, but also the last network's. */
    resolvers_choose_beneath_vpn(&resolvers, options->network->vpn,
                                 known->advertised_count ? known : options->previous);
    free(known);
    return resolvers;
}

struct discovery *discovery_start(struct loop *loop, const struct discovery_options *options)
{
    struct pipeline *pipeline = must(calloc(1, sizeof *pipeline));
    struct discovery *discovery = &pipeline->discovery;

    pipeline->started = clock_now();
    discovery->options = *options;
    discovery->config = options->config;
    pipeline->srv_is_done_or_stalled = !is_on(discovery, METHOD_SRV);
    if (options->heard)
        discovery->announcements = *options->heard;
    announcement_cache_keep_trusted(&discovery->announcements, options->network);
    resolv_conf_read_for_dnssec(&discovery->resolv_conf);

    struct resolvers resolvers = choose_resolvers(discovery);

    discovery->client_options =
        (struct client_options){loop, &discovery->step, &discovery->query_count, options->verbose};
    discovery->dns = client_open(&discovery->client_options, &resolvers);

    const getdns_list *anchors = NULL;

    if (options->skip_validation)
        text_format(pipeline->anchor_problem, CONFIG_ERROR_SIZE, CRASH_NOTE);
    else
        anchors = anchors_load(options->config, pipeline->anchor_problem);
    if (anchors)
        discovery->validator = validator_open(&discovery->client_options, discovery->dns, anchors);
    if (options->keys)
        key_cache_restore(options->keys, discovery->dns);
    timer_open(&discovery->step, loop, step, pipeline);
    timer_set(&discovery->step, clock_now());
    return discovery;
}

bool discovery_is_over(const struct discovery *discovery)
{
    return ((const struct pipeline *)discovery)->is_over;
}
