#include "tests/unit/made_up_clat.h"

#include "tests/unit/unit.h"

struct made_up_clat clat;

void clat_reset(enum method method)
{
    clat = (struct made_up_clat){.pool = pool_from(method, "2001:db8:64::/96", SECONDS(1300)),
                                 .proof_basis = {{1}},
                                 .subnet = 1,
                                 .answers_clat = true,
                                 .answers_host = true,
                                 .subnet_length = 64,
                                 .has_nat = true,
                                 .hops_to_nat64 = 6,
                                 .is_cautious = true,
                                 .now = SECONDS(1000)};
}

static const struct state *make_state(void)
{
    static struct state state;

    state_clear(&state);
    if (clat.mood == STATE_IS_ABSENT)
        return &state;
    state.written = state.discovered = state.from_daemon = true;
    state.refresh_at = state.expires = clat.now + SECONDS(60);
    state.pending_until = clat.mood == STATE_DISCOVERS ? clat.now + 1 : 0;
    state.proof_basis = clat.proof_basis;
    state.config_stamp = clat.config_stamp;
    state.catalog.unanswered = clat.mood == STATE_GETS_NO_ANSWER ? ALL_METHODS : 0;
    if (clat.mood == STATE_OFFERS)
        clat.pool.offer.expires = clat.now + SECONDS(300);
    state.catalog.pool_count = clat.mood == STATE_OFFERS || clat.mood == STATE_OVERRULES;
    state.catalog.pools[0] = clat.pool;
    state.catalog.pools[0].offer.expires = clat.now + SECONDS(300);
    state.catalog.pools[0].offer.status =
        clat.mood == STATE_OVERRULES ? OFFER_OVERRULED : OFFER_USABLE;
    return &state;
}

static struct survey make_survey(void)
{
    struct survey survey = {clat.host_obstacle, make_state(), clat.requires_dnssec,
                            clat.mood == STATE_OFFERS};
    struct plan *plan = &survey.plan;

    plan->grant = survey.is_offered ? (struct grant){clat.pool, .proof_basis = clat.proof_basis,
                                                     .config_stamp = clat.config_stamp}
                                    : clat.lease.plan.grant;
    plan->ipv4.tunnel = clat.has_vpn;
    plan->subnet_length = clat.subnet_length;
    plan->may_share = clat.may_share;
    plan->uplink = (struct link_details){UPLINK, .carrier_changes = clat.carrier_changes};
    plan->kernels_source.s6_addr[7] = clat.new_subnet ? clat.new_subnet : clat.subnet;
    plan->source = clat.lease.plan.source.s6_addr[7] == clat.subnet ? clat.lease.plan.source
                                                                    : plan->kernels_source;
    return survey;
}

static void decide(void)
{
    const struct survey survey = make_survey();
    const struct lease before = clat.lease;

    clat.actions = lease_decide(&clat.lease, &survey, clat.news, clat.is_cautious, clat.now);
    clat.probes += clat.actions.probes;
    if (clat.observe)
        clat.observe(&before);

    bool is_shared = clat.lease.address.kind == ADDRESS_SHARED;
    bool is_as_host =
        is_shared || (clat.new_subnet && clat.lease.plan.source.s6_addr[7] == clat.new_subnet);
    bool cannot_share = clat.actions.translates && is_shared && !clat.has_nat;

    clat.news = (struct lease_news){!cannot_share && clat.actions.probes &&
                                        clat.actions.probe_hops >= clat.hops_to_nat64 &&
                                        (clat.answers_clat || (is_as_host && clat.answers_host)),
                                    clat.actions.probes_from_host && clat.answers_host,
                                    clat.hops_to_nat64, .cannot_share = cannot_share};
}

void clat_runs_for(millis duration)
{
    millis end = clat.now + duration;

    for (unsigned at_one_moment = 0;; at_one_moment++) {
        decide();

        millis next = clat.news.is_answered || clat.news.host_is_answered || clat.news.cannot_share
                          ? clat.now
                          : latest(clat.actions.wake_at, clat.now);

        if (next > end)
            break;
        if (next > clat.now)
            at_one_moment = 0;
        assert_int_in_range(at_one_moment, 0, 5); /* or else the supervisor would spin */
        clat.now = next;
    }
    clat.now = end;
}
