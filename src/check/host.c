#include "check/parts.h"

#include "discovery/refresh.h"
#include "dns/trust_anchors.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/reader.h"

#include <unistd.h>

/* The root's keys show at once whether the resolver, the clock and the anchor are right. */
static void check_dnssec(struct diagnosis *run, enum level fault)
{
    const struct reply *reply = fetch_validated(run, ".", GETDNS_RRTYPE_DNSKEY);

    run->subject = "resolver";
    if (reply->result == RESULT_FAILED && run->vpn) {
        report(run, LEVEL_OK, NULL,
               "none answers beneath the VPN, as behind a kill switch, so DNSSEC is not checked");
        return;
    }
    if (reply->result == RESULT_FAILED) {
        report(run, reply->needs_tcp ? fault : LEVEL_FAILED, resolver_advice(run, reply), "%s",
               reply->problem);
        return;
    }
    if (!reply->has_signatures) {
        report(run, fault,
               "Name a resolver that passes DNSSEC records under `resolvers` in the config.",
               "it strips DNSSEC signatures, so no SRV record can be validated");
        return;
    }
    report(run, LEVEL_OK, NULL, "it answers, with DNSSEC signatures");
    run->subject = "clock";
    if (reply->is_out_of_date) {
        report(run, fault, "Set this host's clock, as with `timedatectl set-ntp true`.",
               "the root zone is %s", reply->problem);
        return;
    }
    report(run, LEVEL_OK, NULL, "it agrees with the root zone's signatures");
    run->subject = "trust anchor";
    if (reply->security == SECURITY_BOGUS)
        report(run, fault,
               "Update the root key (dns-root-data on Debian), or correct `trust_anchors` in the "
               "config.",
               "%s does not match the root zone's keys", anchors_path(&run->loaded->config));
    else if (reply->is_unsupported)
        report(run, fault, "Update libunbound, as with `sudo apt upgrade`.", "the root zone is %s",
               reply->problem);
    else
        report(run, LEVEL_OK, NULL, "%s %s", anchors_path(&run->loaded->config),
               reply->security == SECURITY_SECURE ? "matches the root zone's keys"
                                                  : "covers only zones below the root");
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

    run->subject = "daemon";
    if (alive && state->config_stamp != run->loaded->stamp)
        report(run, LEVEL_WARNING,
               "Run `sudo systemctl reload nat64srv`; `journalctl -u nat64srv` has its log.",
               "it runs with an older config");
    else if (alive)
        report(run, LEVEL_OK, NULL, "it keeps the state fresh");
    else if (claimed)
        report(run, LEVEL_WARNING,
               "Run `sudo systemctl restart nat64srv`; `journalctl -u nat64srv` has its log.",
               "it has died or hangs");
    else
        report(run, LEVEL_OK, NULL, "none runs, so programs start discoveries as they need them");
    run->subject = "state";
    if (has_file && problem && problem != state_outdated)
        report(run, LEVEL_WARNING, "Run `sudo nat64srv discover` to replace it.",
               "the file in %s is ignored: %s", directory.path, problem);
    return alive;
}

void check_host(struct diagnosis *run)
{
    static struct state state;

    if (check_daemon(run, &state) ||
        refresh_state(run->loaded, &(struct refresh_options){.find_translators = true}, &state))
        report(run, LEVEL_OK, NULL, "it is published and current");
    else
        report(run, LEVEL_FAILED, "Make room in /run, or set `NAT64SRV_STATE_DIR`.",
               "it cannot be published");

    const struct pool *active = catalog_first_pool(&state.catalog, clock_now());
    /* A host that has its prefix by other means works without DNSSEC. */
    enum level fault = active ? LEVEL_WARNING : LEVEL_FAILED;

    run->active = active;
    check_vpn(run);
    check_certificates(run);
    if (run->anchor_problem)
        report_missing_anchor(run, fault);
    else
        check_dnssec(run, fault);
    if (!check_prefix_kept_for_vpn(run))
        check_prefixes(run, &state.catalog);
    check_other_clat(run, &state.catalog);
    if (!check_vpn_over_native_ipv4(run, &state.catalog))
        check_paths(run, &state.catalog);
    /* After an earlier failure, these checks would only report the same fault again. */
    if (run->failures == 0) {
        check_lookup(run, &state.catalog);
        check_serve(run, &state.catalog);
    }
}
