/* Which methods run, and in what order. */
#include "discovery/method.h"

#include "dns/anchors.h"
#include "state/system.h"

#include <stdlib.h>

/* Routers may delay an answer by half a second; a silent network must cost under one. */
static const millis LISTENING_TIME = 750;
static const millis GRACE_TIME = 50;
static const millis LONGEST_DENIAL = SECONDS(3600);

enum {
    DHCPV6,
    RA,
    PCP,
    IPV4ONLY,
    FALLBACK_COUNT,
};

static const struct method_operations *const fallbacks[FALLBACK_COUNT] = {[DHCPV6] = &dhcpv6_method,
                                                                          [RA] = &ra_method,
                                                                          [PCP] = &pcp_method,
                                                                          [IPV4ONLY] =
                                                                              &ipv4only_method};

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

static void run_srv(struct discovery *discovery)
{
    struct probe srv = {.discovery = discovery, .method = &srv_method, .can_win = true};

    probe_start(&srv);
    probe_finish(&srv);
}

static void run_methods(struct discovery *discovery)
{
    const bool *sources = discovery->config->domain_sources;
    struct probe probes[FALLBACK_COUNT];
    bool started[FALLBACK_COUNT] = {
        [DHCPV6] = sources[SOURCE_DHCPV6],
        [RA] = sources[SOURCE_RA],
        [IPV4ONLY] = is_on(discovery, METHOD_IPV4ONLY),
    };
    millis time_left = LISTENING_TIME;
    bool any_can_win = false;

    /* Domains from the link are needed before SRV. Then all fallbacks share that one wait. */
    started[DHCPV6] |= started[RA] && can_win(discovery, METHOD_DHCPV6);
    started[RA] |= started[DHCPV6] && can_win(discovery, METHOD_RA);
    for (size_t i = 0; i < FALLBACK_COUNT; i++) {
        probes[i] = (struct probe){.discovery = discovery, .method = fallbacks[i]};
        if (started[i])
            probe_start(&probes[i]);
    }
    if (started[DHCPV6] || started[RA]) {
        millis start = clock_now();

        probes_listen(probes, PCP, start + time_left);
        time_left -= earliest(clock_now() - start, LISTENING_TIME - 3 * GRACE_TIME);
    }
    if (is_on(discovery, METHOD_SRV))
        run_srv(discovery);
    for (size_t i = 0; i < FALLBACK_COUNT; i++) {
        probes[i].can_win = can_win(discovery, fallbacks[i]->id);
        any_can_win |= probes[i].can_win;
        if (probes[i].can_win && !started[i])
            probe_start(&probes[i]);
    }
    probes_listen(probes, FALLBACK_COUNT, clock_now() + (any_can_win ? time_left : GRACE_TIME));
    for (size_t i = 0; i < FALLBACK_COUNT; i++)
        probe_finish(&probes[i]);
}

void discover_here(const struct discovery_options *options, bool validate,
                   struct findings *findings)
{
    const struct config *config = options->config;
    struct discovery *discovery = must(calloc(1, sizeof *discovery));
    const struct resolv_conf *system = &discovery->resolv_conf;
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
    discovery->dns = client_open(
        &discovery->loop, config->resolver_count ? config->resolvers : system->resolvers,
        config->resolver_count ? config->resolver_count : system->resolver_count, anchors,
        options->verbose);

    run_methods(discovery);
    translators_find(discovery);

    client_close(&discovery->dns);
    loop_close(&discovery->loop);
    getdns_list_destroy(anchors);
    free(discovery);
}
