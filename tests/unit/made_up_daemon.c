#include "tests/unit/made_up_daemon.h"

#include "discovery/silence.h"
#include "tests/unit/unit.h"

static const millis ROUND_TRIP = 20;
static const millis PROBE_GIVES_UP = SECONDS(5);

struct made_up_daemon simulated;

void daemon_reset(const char *yaml)
{
    static struct loaded_config loaded;
    static struct announcement_cache heard;

    host_reset();
    configure(&loaded.config, yaml);
    loaded.proof_basis = (struct proof_basis){{1}};
    heard.count = 0;
    simulated = (struct made_up_daemon){
        .ttl = SECONDS(300),
        .discovery_takes = 100,
        .queries_per_discovery = 10,
        .nat64s = {PROBE_PINGED, PROBE_PINGED},
        .now = SECONDS(1000),
        .memory = {&loaded, &host.network, &heard},
        .findings_at = NEVER,
    };
}

static enum probe_result fate_of(const struct candidate *candidate)
{
    struct prefix first = prefix_of(FIRST);

    return simulated.nat64s[!prefix_equal(&candidate->pool.prefix, &first)];
}

void daemon_gets(struct daemon_event event)
{
    const struct nat64_health *health = &simulated.memory.health;
    struct actions actions = daemon_decide(&simulated.memory, &event, simulated.now);

    simulated.actions = actions;
    if (actions.stop_discovery)
        simulated.findings_at = NEVER;
    if (actions.publish) {
        simulated.file = simulated.memory.published;
        simulated.file.written = simulated.now;
    }
    for (size_t i = 0; i < health->count; i++) {
        if (!(actions.probes.to_start & 1U << i))
            continue;
        simulated.probes++;
        simulated.probes_end_at[i] =
            simulated.now +
            (fate_of(&health->candidates[i]) == PROBE_SILENT ? PROBE_GIVES_UP : ROUND_TRIP);
    }
    if (actions.start_discovery) {
        assert_int_equal(simulated.findings_at, NEVER);
        simulated.findings_at = simulated.now + simulated.discovery_takes;
        simulated.discoveries++;
    }
    if (simulated.observe)
        simulated.observe(&event);
}

/* The DNS is made up, but the rule for what outlasts its silence is the real one. */
static void end_discovery(void)
{
    static struct discovery discovery;
    struct findings *findings = &discovery.findings;
    struct discovery_options options = daemon_discovery_options(&simulated.memory, simulated.now);
    struct pool first = pool_from(METHOD_SRV, FIRST, simulated.now + simulated.ttl);
    struct pool backup = pool_from(METHOD_SRV, SECOND, first.offer.expires);
    struct pool fallback = fallback_pool(SECOND);
    bool fails = simulated.dns == DNS_FAILS;

    discovery.options = options;
    discovery.config = options.config;
    discovery.now = simulated.now;
    *findings = (struct findings){.is_settled = true,
                                  .failed = fails,
                                  .has_answer = !fails,
                                  .recheck_at = first.offer.expires,
                                  .query_count = simulated.queries_per_discovery};
    backup.offer.priority++;
    if (simulated.dns == DNS_OFFERS)
        catalog_add_pool(&findings->catalog, &first);
    if (simulated.dns == DNS_OFFERS && simulated.has_backup)
        catalog_add_pool(&findings->catalog, &backup);
    silence_keep_offers(&discovery, METHOD_SRV,
                        (struct method_report){fails ? PROGRESS_FAILED : PROGRESS_ANSWERED}, false);
    if (options.config->fallback.prefix_count > 0)
        catalog_add_pool(&findings->catalog, &fallback);
    simulated.findings_at = NEVER;
    daemon_gets((struct daemon_event){EVENT_FINDINGS, .findings = findings});
}

/* Returns when the next probe ends. */
static millis next_probe(const struct candidate **candidate)
{
    const struct nat64_health *health = &simulated.memory.health;
    millis next = NEVER;

    for (size_t i = 0; i < health->count; i++)
        if (health->candidates[i].probe == PROBE_RUNNING && simulated.probes_end_at[i] < next) {
            next = simulated.probes_end_at[i];
            *candidate = &health->candidates[i];
        }
    return next;
}

void daemon_runs_for(millis duration)
{
    millis end = simulated.now + duration;

    for (unsigned at_one_moment = 0;; at_one_moment++) {
        const struct candidate *probed = NULL;
        millis probe_at = next_probe(&probed);
        millis next =
            earliest(earliest(probe_at, simulated.findings_at), simulated.actions.wake_at);

        if (next > end)
            break;
        if (next > simulated.now)
            at_one_moment = 0;
        assert_int_in_range(at_one_moment, 0, 10); /* or else the daemon would spin */
        simulated.now = latest(simulated.now, next);
        if (next == simulated.findings_at)
            end_discovery();
        else if (probed && next == probe_at)
            daemon_gets((struct daemon_event){EVENT_PROBE_ENDED, .probed = probed->pool.prefix,
                                              .result = fate_of(probed)});
        else
            daemon_gets((struct daemon_event){EVENT_TIMER});
    }
    simulated.now = end;
}

enum phase daemon_phase(void)
{
    return state_phase(&simulated.file, simulated.now);
}

struct address_text daemon_prefix(void)
{
    return active_prefix(&simulated.file, simulated.now);
}
