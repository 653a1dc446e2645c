#include "lookup/amend.h"

#include "lookup/forward_mode.h"
#include "lookup/hints.h"
#include "lookup/hosts_file.h"
#include "lookup/known_programs.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/glibc_internals.h"
#include "os/route_probe.h"
#include "os/thread_state.h"

/* For an answer that a discovery may soon improve. */
static const int32_t PROVISIONAL_TTL = 5;

/* Gives each entry its verdict. Returns the rules that it went by. */
static struct rules judge(const struct snapshot *snapshot, const struct request *request,
                          struct answer *answer)
{
    const struct catalog *catalog = &snapshot->state.catalog;
    struct rules rules = {.catalog = catalog, .now = clock_now(), .routes = &kernel_routes};
    enum hiding hiding = catalog->policy.hide_unreachable_ipv4;

    rules_set_names(&rules, request->name, answer->canonical);
    rules.hides_unreachable_ipv4 =
        request->family == AF_UNSPEC &&
        (hiding == HIDE_ALWAYS || (hiding == HIDE_AUTO && program_stops_at_ipv4()));
    rules.prefers_clat = request->family == AF_UNSPEC && program_pins_servers();
    decide_answer(&rules, answer->entries, answer->entry_count);
    return rules;
}

static bool removes(const struct answer *answer, int family)
{
    for (size_t i = 0; i < answer->entry_count; i++)
        if (answer->entries[i].removed &&
            (family == AF_UNSPEC || answer->entries[i].address.family == family))
            return true;
    return false;
}

/* Returns an IPv4 address of the answer that one of its IPv6 addresses embeds. That is no proof of
 * synthesis, but reason enough to find out what this network's prefixes are. */
static const struct in_addr *hint_of_dns64(const struct answer *answer)
{
    const struct in_addr *first_ipv4 = NULL;
    struct prefix prefix;

    for (size_t i = 0; i < answer->entry_count && !first_ipv4; i++)
        if (answer->entries[i].address.family == AF_INET)
            first_ipv4 = &answer->entries[i].address.v4;
    for (size_t i = 0; i < answer->entry_count && first_ipv4; i++)
        if (answer->entries[i].address.family == AF_INET6 &&
            prefix_locate(&answer->entries[i].address.v6, *first_ipv4, &prefix) > 0)
            return first_ipv4;
    return NULL;
}

/* Worth one wait per network: traffic meant for a VPN must not leave through the NAT64. */
static bool may_be_a_detour(const struct answer *answer)
{
    const struct in_addr *embedded = hint_of_dns64(answer);

    return answer_has_verdict(answer, VERDICT_DETOUR) ||
           (embedded && ip4_classify(*embedded) != IP4_SPECIAL &&
            kernel_routes.to_ipv4(*embedded, &well_known_prefix.bits) == ROUTE_SPECIFIC);
}

static enum stake stake_of(const struct rules *rules, const struct answer *answer)
{
    if (catalog_active_pool(rules->catalog, rules->now))
        return STAKE_FRESHNESS;
    if (answer_has_verdict(answer, VERDICT_NO_PREFIX))
        return STAKE_PREFIX;
    if (answer_has_verdict(answer, VERDICT_ACCEPTED))
        return STAKE_TRUST;
    if (removes(answer, AF_INET) || may_be_a_detour(answer))
        return STAKE_ROUTE;
    return catalog_first_pool(rules->catalog, rules->now) || hint_of_dns64(answer) ? STAKE_FRESHNESS
                                                                                   : STAKE_POLICY;
}

/* Returns why the answer must stay as it is after all, or VERDICT_COUNT. */
static enum verdict reason_to_leave(const struct request *request, const struct answer *answer)
{
    if (request->is_literal ||
        (!answer_has_verdict(answer, VERDICT_SYNTHESISED) && !removes(answer, AF_UNSPEC)))
        return VERDICT_COUNT;
    if (glibc_resolver_omits_aaaa())
        return VERDICT_NO_AAAA_OPTION;
    /* A lookup of IPv6 alone has dealt with the file before it comes here. */
    if (request->family != AF_INET6 && request->resolver->hosts_file != HOSTS_FILE_BEFORE &&
        hosts_file_has_name(request->name))
        return VERDICT_HOSTS_FILE;
    return VERDICT_COUNT;
}

static bool should_forward(const struct request *request, const struct rules *rules,
                           const struct answer *answer)
{
    return rules->catalog->policy.mode == MODE_FORWARD &&
           answer_has_verdict(answer, VERDICT_SYNTHESISED) && !request->is_literal &&
           !name_is_under(answer->canonical, "local") && !hosts_file_has_name(request->name);
}

/* A cache such as nscd must not keep an address for longer than its prefix. */
static void limit_ttl(const struct rules *rules, struct answer *answer)
{
    const struct pool *pool = catalog_active_pool(rules->catalog, rules->now);

    if (answer_has_verdict(answer, VERDICT_NO_PREFIX) || (answer->changed && !pool))
        answer_limit_ttl(answer, PROVISIONAL_TTL);
    else if (answer->changed && pool->offer.expires != NEVER)
        answer_limit_ttl(answer,
                         (int32_t)earliest((pool->offer.expires - rules->now) / 1000, INT32_MAX));
}

/* The clock's low 32 bits, which are lock-free on every architecture. */
static atomic_uint inert_until;

bool state_is_still_inert(void)
{
    unsigned until = inert_until;

    return until && until - (unsigned)clock_now() - 1 < SECONDS(1);
}

bool nothing_can_change(int family)
{
    DEFER_CANCELLATION;
    millis now = clock_now();
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(now);

    if (!snapshot)
        return true;

    const struct state *state = &snapshot->state;
    enum phase phase = state_phase(state, now);
    bool is_inert = phase == PHASE_ABSENT
                        ? process_is_privileged()
                        : phase == PHASE_CURRENT && catalog_is_inert(&state->catalog, now);

    inert_until =
        is_inert && !environment_flag("NAT64SRV_DEBUG") ? (unsigned)snapshot->check_at : 0;
    return is_inert || (family == AF_INET && !forward_supplies_ipv4(&state->catalog, now));
}

bool has_usable_ipv6(const struct request *request, struct answer *answer)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());

    if (!snapshot)
        return true;
    on_demand(request->resolver->caller, STAKE_POLICY, &snapshot);

    struct rules rules = judge(snapshot, request, answer);

    /* A discovery may yet refuse the resolver's prefix. */
    if (stake_of(&rules, answer) >= STAKE_TRUST)
        return false;
    for (size_t i = 0; i < answer->entry_count; i++)
        if (verdict_is_usable(answer->entries[i].verdict) &&
            route_exists_to_ipv6(&answer->entries[i].address.v6))
            return true;
    return false;
}

bool amend_answer(const struct request *request, struct answer *answer)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());
    enum caller caller = request->resolver->caller;

    if (!snapshot)
        return false;

    struct rules rules = judge(snapshot, request, answer);
    enum need met = on_demand(caller, stake_of(&rules, answer), &snapshot);

    if (met == NEED_POLICY) { /* the policy, now known, may call for a prefix */
        rules = judge(snapshot, request, answer);
        met = on_demand(caller, stake_of(&rules, answer), &snapshot);
    }
    if (met != NEED_NOTHING)
        rules = judge(snapshot, request, answer);

    bool knows_policy = state_phase(&snapshot->state, rules.now) != PHASE_ABSENT;
    enum verdict reason = reason_to_leave(request, answer);

    for (size_t i = 0; i < answer->entry_count; i++) {
        answer->entries[i].removed &= knows_policy && reason == VERDICT_COUNT;
        if (reason != VERDICT_COUNT)
            answer->entries[i].verdict = reason;
    }
    if (should_forward(request, &rules, answer))
        forward_answer(request, &rules, answer);
    hint_at_answer(request, &rules, answer);
    if (!answer_list_addresses(answer, request->family))
        return false;
    limit_ttl(&rules, answer);
    return true;
}
