/* Which methods run, and in what order. */
#include "discovery/method.h"

#include "dns/anchors.h"
#include "state/system.h"

#include <stdlib.h>

/* Routers may delay an answer by half a second; a silent network must cost under one. */
static const millis LISTENING_TIME = 750;
static const millis GRACE_TIME = 50;
static const millis STALLED_AFTER = 600;
static const millis LONGEST_DENIAL = SECONDS(3600);

enum {
    DHCPV6,
    RA,
    PCP,
    IPV4ONLY,
};

static const struct method_operations *const fallbacks[FALLBACK_COUNT] = {
    [DHCPV6] = &dhcpv6_method,
    [RA] = &ra_method,
    [PCP] = &pcp_method,
    [IPV4ONLY] = &ipv4only_method,
};

static bool is_on(const struct discovery *discovery, enum method method)
{
    return discovery->config->priorities[method] != PRIORITY_OFF;
}

static bool can_win(const struct discovery *discovery, enum method method)
{
    const struct config *config = discovery->config;

    /* Of the fallbacks, only ipv4only.arpa can be confirmed by DNSSEC. */
    return is_on(discovery, method) && (!config->require_dnssec || method == METHOD_IPV4ONLY) &&
           !catalog_srv_veto(&discovery->findings->catalog, clock_now(), config->require_dnssec,
                             (uint16_t)config->priorities[method]);
}

/* Domains from the link are needed before SRV. All fallbacks then share that one wait. */
static void start_early_probes(struct discovery *discovery)
{
    const bool *sources = discovery->config->domain_sources;
    bool needs_link = sources[SOURCE_DHCPV6] || sources[SOURCE_RA];
    const bool early[FALLBACK_COUNT] = {
        [DHCPV6] = sources[SOURCE_DHCPV6] || (needs_link && can_win(discovery, METHOD_DHCPV6)),
        [RA] = sources[SOURCE_RA] || (needs_link && can_win(discovery, METHOD_RA)),
        [IPV4ONLY] = is_on(discovery, METHOD_IPV4ONLY),
    };
    millis start = clock_now();

    for (size_t i = 0; i < FALLBACK_COUNT; i++) {
        discovery->probes[i] = (struct probe){.discovery = discovery, .method = fallbacks[i]};
        if (early[i])
            probe_start(&discovery->probes[i]);
    }
    if (needs_link)
        probes_listen(discovery->probes, PCP, start + LISTENING_TIME);
    discovery->time_left = latest(start + LISTENING_TIME - clock_now(), 3 * GRACE_TIME);
}

static void run_fallbacks(struct discovery *discovery)
{
    bool any_can_win = false;

    discovery->ran_fallbacks = true;
    for (struct probe *probe = discovery->probes; probe < discovery->probes + FALLBACK_COUNT;
         probe++) {
        probe->can_win = can_win(discovery, probe->method->id);
        any_can_win |= probe->can_win;
        if (probe->can_win && !probe->started)
            probe_start(probe);
    }
    probes_listen(discovery->probes, FALLBACK_COUNT,
                  clock_now() + (any_can_win ? discovery->time_left : GRACE_TIME));
    for (size_t i = 0; i < FALLBACK_COUNT; i++)
        probe_finish(&discovery->probes[i]);
}

/* A caching resolver's last answer before expiry must last until the next discovery has ended. */
static void extend_to_floor(struct discovery *discovery)
{
    struct catalog *catalog = &discovery->findings->catalog;
    millis floor = clock_now() + SHORTEST_LIFETIME;

    for (struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count; pool++)
        if (discovery->answered[pool->offer.method])
            pool->offer.expires = latest(pool->offer.expires, floor);
}

/* A lame reverse zone takes seconds to time out. Unless SRV has served here before, the other
 * methods go ahead meanwhile, and SRV can still overrule them when it is done. */
static void go_ahead_without_srv(struct discovery *discovery)
{
    const struct discovery_options *options = &discovery->options;

    if (discovery->ran_fallbacks ||
        (options->previous && catalog_srv_veto(options->previous, clock_now(), false, UINT16_MAX)))
        return;
    discovery_tell(discovery, "srv: no answer yet, so the other methods go ahead");
    run_fallbacks(discovery);
    extend_to_floor(discovery);
    options->on_interim(options->context, discovery->findings);
}

const struct reply *discovery_await(struct discovery *discovery, struct question *question,
                                    const char *type, const char *name)
{
    question_await(question, clock_now() + STALLED_AFTER);
    if (question_peek(question)->result == RESULT_PENDING)
        go_ahead_without_srv(discovery);

    const struct reply *reply = question_await(question, NEVER);

    discovery_account(discovery, reply, type, name);
    return reply;
}

static void run_methods(struct discovery *discovery)
{
    struct probe srv = {.discovery = discovery, .method = &srv_method, .can_win = true};

    start_early_probes(discovery);
    if (is_on(discovery, METHOD_SRV)) {
        probe_start(&srv);
        probe_finish(&srv);
    }
    if (!discovery->ran_fallbacks)
        run_fallbacks(discovery);
    translators_find(discovery);
    extend_to_floor(discovery);
}

void discover_here(const struct discovery_options *options, bool validate,
                   struct findings *findings)
{
    const struct config *config = options->config;
    struct discovery *discovery = must(calloc(1, sizeof *discovery));
    struct endpoint resolvers[MAX_RESOLVERS];
    size_t resolver_count = resolvers_in_use(config, resolvers);
    char error[CONFIG_ERROR_SIZE];
    getdns_list *anchors = validate ? anchors_load(config, error) : NULL;

    *findings = (struct findings){.recheck_at = clock_now() + LONGEST_DENIAL};
    discovery->options = *options;
    discovery->config = config;
    discovery->findings = findings;
    discovery->can_validate = anchors;
    if (options->heard)
        discovery->board = *options->heard;
    if (validate && !anchors && is_on(discovery, METHOD_SRV))
        discovery_note(discovery, "%s", error);
    if (options->network->overflowed)
        discovery_note(discovery, "only the first %d links, %d addresses and %d routers are used",
                       MAX_LINKS, MAX_HOST_ADDRESSES, MAX_ROUTERS);
    resolv_conf_read(&discovery->resolv_conf);
    loop_open(&discovery->loop);
    discovery->dns =
        client_open(&discovery->loop, resolvers, resolver_count, anchors, options->verbose);

    run_methods(discovery);

    client_close(&discovery->dns);
    loop_close(&discovery->loop);
    getdns_list_destroy(anchors);
    free(discovery);
}
