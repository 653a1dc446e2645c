#include "check/host/host.h"

#include "check/host/parts.h"
#include "discovery/refresh.h"
#include "dns/beneath_vpn.h"
#include "dns/trust_anchors.h"
#include "net/vpn.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/reader.h"
#include "state/snapshot.h"

#include <unistd.h>

/* The root's keys show at once whether the resolver, the clock and the anchor are right. A host
 * that has its prefix by other means works without them. */
static void check_dnssec(struct diagnosis *run)
{
    const char *anchors = anchors_path(&run->loaded->config);
    bool has_prefix = run->active;

    if (*run->checker.anchor_problem) {
        REPORT(run, CAUSE_ANCHOR_MISSING, run->checker.anchor_problem, .is_tolerable = has_prefix);
        return;
    }

    const struct reply *reply = fetch_validated(&run->checker, ".", GETDNS_RRTYPE_DNSKEY);

    if (reply->result == RESULT_FAILED && run->vpn) {
        REPORT(run, CAUSE_RESOLVER_BARRED_BY_VPN);
        return;
    }
    if (reply->result == RESULT_FAILED) {
        REPORT(run, cause_of_no_answer(&run->checker, reply), "", reply->problem,
               .is_tolerable = reply->needs_tcp && has_prefix);
        return;
    }
    if (!reply->has_signatures) {
        REPORT(run, CAUSE_RESOLVER_STRIPS_SIGNATURES, .is_tolerable = has_prefix);
        return;
    }
    REPORT(run, CAUSE_RESOLVER_PASSES_SIGNATURES);
    if (reply->is_out_of_date) {
        REPORT(run, CAUSE_CLOCK_WRONG, reply->problem, .is_tolerable = has_prefix);
        return;
    }
    REPORT(run, CAUSE_CLOCK_RIGHT);
    if (reply->security == SECURITY_BOGUS)
        REPORT(run, CAUSE_ANCHOR_WRONG, anchors, .is_tolerable = has_prefix);
    else if (reply->is_unsupported)
        REPORT(run, CAUSE_ANCHOR_UNSUPPORTED, reply->problem, .is_tolerable = has_prefix);
    else
        REPORT(run,
               reply->security == SECURITY_SECURE ? CAUSE_ANCHOR_MATCHES : CAUSE_ANCHOR_BELOW_ROOT,
               anchors);
}

/* A daemon that has just started, or seen the network change, has no result to judge yet. */
static const char *read_settled_state(struct state *state)
{
    for (millis deadline = clock_now() + SECONDS(10);; sleep_briefly()) {
        const char *problem = state_read_from(DIRECTORY_SHARED, network_namespace_id(), state);
        millis now = clock_now();
        enum phase phase = state_phase(state, now);

        if (problem || !state->from_daemon || !phase_is_discovering(phase) || now >= deadline ||
            (phase == PHASE_OVERDUE && catalog_first_pool(&state->catalog, now)))
            return problem;
    }
}

/* Returns true if a daemon's state is there to use. */
static bool check_daemon(struct diagnosis *run, struct state *state)
{
    CLEANUP(directory_close) struct state_directory directory;
    bool has_file =
        directory_open(&directory, DIRECTORY_SHARED, network_namespace_id()) &&
        faccessat(directory.descriptor, directory_file(&directory, "state").text, F_OK, 0) == 0;
    const char *problem = read_settled_state(state);
    bool claimed = !problem && state->from_daemon;
    bool alive = claimed && phase_is_tended(state_phase(state, clock_now())) &&
                 state_has_living_daemon(DIRECTORY_SHARED);

    if (alive && state->config_stamp != run->loaded->stamp)
        REPORT(run, CAUSE_DAEMON_HAS_OLD_CONFIG);
    else if (alive)
        REPORT(run, CAUSE_DAEMON_RUNS);
    else if (claimed)
        REPORT(run, CAUSE_DAEMON_DEAD);
    else
        REPORT(run, CAUSE_DAEMON_ABSENT);
    if (has_file && problem && problem != state_outdated)
        REPORT(run, CAUSE_STATE_IGNORED, directory.path, problem);
    return alive;
}

static void open_checker(struct diagnosis *run)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());

    run->checker.report = run->report;
    run->checker.loaded = run->loaded;
    run->vpn = vpn_tunnel();

    struct resolvers resolvers = checker_usual_resolvers(&run->checker);

    resolvers_choose_beneath_vpn(&resolvers, run->vpn, &snapshot->state.catalog);
    checker_open(&run->checker, &resolvers);
}

static void check_network(struct diagnosis *run)
{
    static struct state state;

    open_checker(run);
    if (check_daemon(run, &state) ||
        refresh_state(run->loaded, &(struct refresh_options){.finds_nat64_addresses = true},
                      &state))
        REPORT(run, CAUSE_STATE_CURRENT);
    else
        REPORT(run, CAUSE_STATE_UNWRITABLE);
    run->active = catalog_first_pool(&state.catalog, clock_now());
    check_vpn(run);
    check_certificates(run);
    check_dnssec(run);
    if (!check_prefix_kept_for_vpn(run))
        check_prefixes(run, &state.catalog);
    check_other_clat(run, &state.catalog);
    if (!check_vpn_over_native_ipv4(run, &state.catalog))
        check_paths(run, &state.catalog);
    /* After an earlier failure, these checks would only report the same fault again. */
    if (report_count(run->report, LEVEL_FAILED) == 0) {
        check_lookup(run, &state.catalog);
        check_serve(run, &state.catalog);
    }
}

void diagnose_host(struct diagnosis *run)
{
    const struct report *report = run->report;

    check_nsswitch(run);
    if (run->loaded)
        check_network(run);
    for (size_t i = 0; i < report->count; i++)
        if (report->findings[i].level == LEVEL_FAILED)
            set_condition(run, CONDITION_FAULTY, "%s", finding_message(&report->findings[i]).text);
}

static bool only_hinders_discovery(enum cause cause)
{
    static const enum cause causes[] = {
        CAUSE_RESOLVER_LACKS_TCP, CAUSE_RESOLVER_STRIPS_SIGNATURES,
        CAUSE_CLOCK_WRONG,        CAUSE_ANCHOR_MISSING,
        CAUSE_ANCHOR_WRONG,       CAUSE_ANCHOR_UNSUPPORTED,
    };

    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (cause == causes[i])
            return true;
    return false;
}

void excuse_unneeded(struct report *report)
{
    for (struct finding *finding = report->findings; finding < report->findings + report->count;
         finding++)
        if (finding->cause == CAUSE_NO_PREFIX_BUT_IPV4)
            finding->level = LEVEL_OK;
        else if (only_hinders_discovery(finding->cause))
            finding->level = LEVEL_WARNING;
}
