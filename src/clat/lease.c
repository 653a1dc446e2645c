#include "clat/lease.h"

#include "net/nat64_probe.h"
#include "net/ping.h"

#include <string.h>

/* Routers may send as few as ten errors a second, and the near ones must leave some for the NAT64.
 */
static const millis PROBE_SPACING = 120;
static const millis COMPARISON_SPACING = 250;
static const millis LAST_PROBES_TIME = SECONDS(1);
static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(60);

static const millis NO_SHARING_TIME = SECONDS(600);

enum {
    STEP_OF_HOSTS_PROBE = 12, /* by then most NAT64s would have answered */
    COMPARISON_STEPS = 5,
};

static bool needs_probe(enum clat_obstacle obstacle)
{
    return obstacle >= CLAT_UNTRIED && obstacle <= CLAT_ADDRESS_REFUSED;
}

static bool is_evidence(enum clat_obstacle obstacle)
{
    return obstacle >= CLAT_NATIVE_IPV4 || obstacle == CLAT_ADDRESS_REFUSED;
}

static millis longer(millis pause)
{
    return earliest(latest(2 * pause, FIRST_PAUSE), LONGEST_PAUSE);
}

static bool is_announced(const struct offer *offer)
{
    return !offer_is_from_config(offer) && offer->method != METHOD_IPV4ONLY;
}

static bool is_from_dns(const struct offer *offer)
{
    return offer->method == METHOD_SRV || offer->method == METHOD_IPV4ONLY ||
           offer->method == METHOD_FALLBACK;
}

/* When a prefix that is no longer offered goes at the latest. */
static millis last_use_of(const struct lease *lease)
{
    const struct offer *offer = &lease->plan.grant.pool.offer;
    bool may_overrun = offer->expires != NEVER && is_from_dns(offer);

    return latest(offer->expires + (may_overrun ? LONGEST_EXPIRED_USE : 0), lease->vpn_grace_ends);
}

/* A state has no basis if it is absent, or was made without a good config. */
static bool has_lost_proof(const struct grant *grant, const struct state *state)
{
    return (grant->pool.offer.method == METHOD_SRV || grant->pool.offer.trust == TRUST_DNSSEC) &&
           state->proof_basis.hash[0] &&
           memcmp(&grant->proof_basis, &state->proof_basis, sizeof state->proof_basis) != 0;
}

static bool is_ruled_out(const struct grant *grant, const struct catalog *catalog, millis now)
{
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++)
        if (prefix_equal(&pool->prefix, &grant->pool.prefix) &&
            pool->offer.method == grant->pool.offer.method &&
            pool_standing(pool, now) != STANDING_EXPIRED)
            return true;
    return false;
}

/* Whether a state lacks the prefix by an answer, rather than for want of one. A result
 * whose refresh is due says nothing of what has expired since. */
static bool is_answer(const struct grant *grant, const struct state *state, millis now)
{
    const struct offer *offer = &grant->pool.offer;
    unsigned unanswered = state->catalog.unanswered;

    if (!state->discovered || !phase_has_result(state_phase(state, now)))
        return false;
    if (offer_is_from_config(offer) && state->config_stamp != grant->config_stamp)
        return true;
    if (!is_from_dns(offer))
        return unanswered != ALL_METHODS;
    return now < state->refresh_at && !(unanswered & 1U << offer->method);
}

static bool is_void(const struct lease *lease, const struct survey *survey, millis now)
{
    const struct grant *grant = &lease->plan.grant;

    return now >= last_use_of(lease) || has_lost_proof(grant, survey->state) ||
           (survey->requires_dnssec && grant->pool.offer.trust == TRUST_UNVALIDATED) ||
           is_ruled_out(grant, &survey->state->catalog, now);
}

bool lease_outranks_offer(const struct lease *lease, const struct survey *survey, millis now)
{
    const struct grant *grant = &lease->plan.grant;
    const struct pool *offered = &survey->plan.grant.pool;

    return lease_has_route(lease) && offered->offer.priority > grant->pool.offer.priority &&
           !prefix_equal(&offered->prefix, &grant->pool.prefix) && !is_void(lease, survey, now) &&
           !is_answer(grant, survey->state, now);
}

/* Whether a VPN explains why the state lacks the prefix. The resolver that has denied it need not
 * be the network's, and the state does not tell a link's silence from its answer. */
static bool is_excused_by_vpn(const struct lease *lease, const struct survey *survey, millis now)
{
    const struct offer *offer = &lease->plan.grant.pool.offer;

    if (offer->method == METHOD_SRV || offer->method == METHOD_IPV4ONLY)
        return survey->plan.ipv4.tunnel;
    return now >= offer->expires && now < lease->vpn_grace_ends;
}

/* For a survey that has no prefix on offer. */
static enum clat_obstacle judge_own_grant(const struct lease *lease, const struct survey *survey,
                                          millis now)
{
    const struct grant *grant = &lease->plan.grant;

    if (!lease_has_route(lease))
        return phase_has_result(state_phase(survey->state, now)) ? CLAT_NO_PREFIX
                                                                 : CLAT_PREFIX_UNKNOWN;
    if (is_void(lease, survey, now))
        return CLAT_NO_PREFIX;
    if (survey->obstacle)
        return survey->obstacle;
    if (is_answer(grant, survey->state, now) && !is_excused_by_vpn(lease, survey, now))
        return CLAT_NO_PREFIX;
    return plan_is_for_same_network(&lease->plan, &survey->plan) ? CLAT_NO_OBSTACLE
                                                                 : CLAT_PREFIX_UNKNOWN;
}

static enum clat_obstacle judge_host(const struct lease *lease, const struct survey *survey,
                                     millis now)
{
    if (survey->is_offered || is_evidence(survey->obstacle) ||
        survey->obstacle == CLAT_ROUTES_UNREADABLE)
        return survey->obstacle;
    /* A lease that was handed on without its plan has its holding time to get one. */
    if (lease_has_route(lease) && !lease->plan.grant.pool.prefix.length)
        return CLAT_PREFIX_UNKNOWN;
    return judge_own_grant(lease, survey, now);
}

/* What the network must route back to the CLAT: the subnet, or a shared address itself. */
static bool is_same_origin(const struct lease *lease, const struct in6_addr *a,
                           const struct in6_addr *b)
{
    return lease->address.kind == ADDRESS_SHARED ? ip6_equal(a, b) : subnet_is_same(a, b);
}

/* A router that restarts with a new subnet need not withdraw the old one. So while the host itself
 * sends from another, the CLAT's address is confirmed again and again. */
static bool is_in_doubt(const struct lease *lease, const struct plan *plan)
{
    return !is_same_origin(lease, &plan->source, &plan->kernels_source);
}

static void confirm(struct lease *lease, millis now)
{
    lease->address.tried[lease->address.kind].is_refused = false;
    lease->trial = (struct trial){
        true, .probe_at = is_in_doubt(lease, &lease->plan) ? now + LONGEST_PAUSE : NEVER};
}

static void take_news(struct lease *lease, struct lease_news news, millis now)
{
    struct address_choice *address = &lease->address;
    struct trial *trial = &lease->trial;

    if (news.has_failed) {
        lease->restart_pause =
            longer(now - lease->restart_at > LONGEST_PAUSE ? 0 : lease->restart_pause);
        lease->restart_at = now + lease->restart_pause;
    }
    if (news.cannot_share)
        address->no_sharing_until = now + NO_SHARING_TIME;
    if (news.address_is_taken) {
        address->tried[address->kind].taken++;
        address->tried[address->kind].is_refused = false;
        address->taken_until = now + LONGEST_PAUSE;
        *trial = (struct trial){.probe_at = now};
    } else if (news.is_answered) {
        confirm(lease, now);
    } else if (news.host_is_answered && trial->probe_at != NEVER && !trial->host_is_answered) {
        *trial = (struct trial){trial->has_answered, true, news.host_hops, now + PROBE_SPACING,
                                .pause = trial->pause};
    }
}

static void start_afresh(struct lease *lease, millis now)
{
    lease->address = (struct address_choice){0};
    lease->trial = (struct trial){.probe_at = now};
}

static void adopt_plan(struct lease *lease, const struct plan *plan, millis now)
{
    const struct plan *last = &lease->plan;
    struct trial *trial = &lease->trial;
    bool is_reattached = !plan_is_for_same_attachment(last, plan);

    if (!plan_is_for_same_network(last, plan) || !ip6_equal(&last->configured, &plan->configured) ||
        (is_reattached && !trial->has_answered)) {
        start_afresh(lease, now);
        lease->restart_at = lease->restart_pause = 0;
    } else if (is_in_doubt(lease, plan) && trial->step == 0 &&
               (is_reattached ||
                !is_same_origin(lease, &plan->kernels_source, &last->kernels_source))) {
        trial->probe_at = now;
    }
    lease->plan = *plan;
}

/* A round pings the NAT64's published address, if there is one, and then traces the path into the
 * prefix. Once the host's own probe is answered, a round only repeats what worked for that. The
 * first packet from the prefix ends either. */
static bool has_sent_whole_round(const struct trial *trial)
{
    return trial->step >= (trial->host_is_answered ? COMPARISON_STEPS : FARTHEST_NAT64 + 1);
}

static void end_silent_round(struct lease *lease, millis now)
{
    struct trial *trial = &lease->trial;

    if (trial->host_is_answered && is_in_doubt(lease, &lease->plan)) {
        lease->plan.source = lease->plan.kernels_source;
        start_afresh(lease, now);
        return;
    }
    lease->address.tried[lease->address.kind].is_refused |=
        trial->host_is_answered && !trial->has_answered;
    *trial = (struct trial){trial->has_answered, .probe_at = now + longer(trial->pause),
                            .pause = longer(trial->pause)};
}

static void send_next_probe(struct lease *lease, millis now, struct lease_actions *actions)
{
    struct trial *trial = &lease->trial;

    actions->probes = true;
    if (trial->host_is_answered) {
        actions->probe_hops = trial->host_hops ? trial->host_hops + trial->step : 0;
        trial->probe_at = now + COMPARISON_SPACING;
    } else {
        if (trial->step == 0 && !ping_target(&lease->plan.grant.pool, &(struct in6_addr){0}))
            trial->step = 1;
        actions->probe_hops = trial->step;
        actions->probes_from_host = trial->step == STEP_OF_HOSTS_PROBE &&
                                    !lease->address.tried[lease->address.kind].is_refused;
        trial->probe_at = now + PROBE_SPACING;
    }
    trial->step++;
    if (has_sent_whole_round(trial))
        trial->probe_at = now + LAST_PROBES_TIME;
}

static void choose_address(struct lease *lease, bool host_is_answered, millis now)
{
    struct address_choice *address = &lease->address;
    enum address_kind kind =
        address_choose(address, &lease->plan, lease->trial.has_answered,
                       lease->plan.may_share && now >= address->no_sharing_until);

    if (kind != address->kind) {
        address->kind = kind;
        lease->trial = (struct trial){.probe_at = now};
        if (kind == ADDRESS_SHARED && host_is_answered)
            confirm(lease, now);
    }
    if (!address_is_left(address, kind) && now >= address->taken_until)
        address->tried[kind].taken = 0;
}

/* For a plan that the host and the state allow. */
static enum clat_obstacle pursue_plan(struct lease *lease, bool is_cautious, millis now,
                                      struct lease_actions *actions)
{
    const struct address_choice *address = &lease->address;
    const struct trial *trial = &lease->trial;
    bool host_is_answered = trial->host_is_answered;

    if (now < lease->restart_at) {
        actions->wake_at = lease->restart_at;
        return CLAT_HAS_FAILED;
    }
    if (now >= trial->probe_at && has_sent_whole_round(trial))
        end_silent_round(lease, now);
    choose_address(lease, host_is_answered, now);
    if (!address_is_left(address, address->kind)) {
        actions->wake_at = address->taken_until;
        return address->kind == ADDRESS_CONFIGURED ? CLAT_CONFIGURED_ADDRESS_TAKEN
                                                   : CLAT_ALL_ADDRESSES_TAKEN;
    }
    if (now >= trial->probe_at)
        send_next_probe(lease, now, actions);
    actions->translates = true;
    actions->wake_at = trial->probe_at;
    if (!is_cautious || trial->has_answered)
        return CLAT_NO_OBSTACLE;
    if (address->tried[address->kind].is_refused)
        return CLAT_ADDRESS_REFUSED;
    if (is_announced(&lease->plan.grant.pool.offer))
        return CLAT_NO_OBSTACLE;
    return trial->pause ? CLAT_UNANSWERED : CLAT_UNTRIED;
}

static enum lease_state next_state(const struct lease *lease, millis now)
{
    if (!lease->obstacle)
        return LEASE_BOUND;
    if (lease_has_route(lease) && !is_evidence(lease->obstacle) && now < lease->holds_until)
        return LEASE_HOLDING;
    return needs_probe(lease->obstacle) ? LEASE_TRYING : LEASE_OFF;
}

struct lease_actions lease_decide(struct lease *lease, const struct survey *survey,
                                  struct lease_news news, bool is_cautious, millis now)
{
    struct lease_actions actions = {.wake_at = NEVER};

    take_news(lease, news, now);
    if (lease->state == LEASE_BOUND)
        lease->holds_until = now + HOLDING_TIME;
    if (survey->plan.ipv4.tunnel)
        lease->vpn_grace_ends = NEVER;
    else if (lease->vpn_grace_ends == NEVER)
        lease->vpn_grace_ends = now + LONGEST_EXPIRED_USE;
    lease->obstacle = judge_host(lease, survey, now);

    bool has_plan = !lease->obstacle;

    if (has_plan) {
        adopt_plan(lease, &survey->plan, now);
        lease->obstacle = pursue_plan(lease, is_cautious, now, &actions);
    }
    lease->state = next_state(lease, now);
    if (lease->state == LEASE_OFF && !has_plan)
        *lease = (struct lease){.obstacle = lease->obstacle};
    if (lease->state == LEASE_HOLDING)
        actions.wake_at = earliest(actions.wake_at, lease->holds_until);

    millis last_use = last_use_of(lease);

    if (!survey->is_offered && now < last_use)
        actions.wake_at = earliest(actions.wake_at, last_use);
    return actions;
}

bool lease_fails_to_share(const struct lease *lease)
{
    return lease->address.no_sharing_until && lease->address.kind != ADDRESS_SHARED &&
           address_choose(&lease->address, &lease->plan, lease->trial.has_answered,
                          lease->plan.may_share) == ADDRESS_SHARED;
}
