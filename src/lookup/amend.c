#include "lookup/amend.h"

#include "lookup/forward_mode.h"
#include "lookup/hosts_file.h"
#include "lookup/known_programs.h"
#include "lookup/resolver_options.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/route_probe.h"
#include "os/thread_state.h"

#include <stdio.h>
#include <string.h>

static const unsigned BUSY_LOOKUPS = 16;

/* For an answer that a discovery may soon improve. */
static const int32_t PROVISIONAL_TTL = 5;

static struct rules rules_for(const struct snapshot *snapshot, const struct request *request,
                              const struct answer *answer)
{
    const struct catalog *catalog = &snapshot->state.catalog;
    struct rules rules = {.catalog = catalog, .now = clock_now(), .routes = &kernel_routes};
    enum hiding hiding = catalog->policy.hide_unreachable_ipv4;

    rules_set_names(&rules, request->name, answer->canonical);
    rules.hides_unreachable_ipv4 =
        request->family == AF_UNSPEC &&
        (hiding == HIDE_ALWAYS || (hiding == HIDE_AUTO && program_stops_at_ipv4()));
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

/* Worth one wait per network: traffic meant for a VPN must not leave through the translator. */
static bool may_be_a_detour(const struct answer *answer)
{
    const struct in_addr *embedded = hint_of_dns64(answer);

    return answer_has_verdict(answer, VERDICT_DETOUR) ||
           (embedded && ip4_classify(*embedded) != IP4_SPECIAL &&
            kernel_routes.to_ipv4(*embedded, &well_known_prefix.bits) == ROUTE_SPECIFIC);
}

/* No reading of YAML, only a reason to have the helper read it. */
static bool config_may_force(void)
{
    FILE *file = fopen(config_path(), "rce");
    bool found = false;
    char line[256];

    while (file && !found && fgets(line, sizeof line, file))
        found = line[strspn(line, " ")] != '#' && strstr(line, "force");
    if (file)
        (void)fclose(file);
    return found;
}

/* Returns true if the answer should be judged again, by a newer snapshot. Sets `has_waited` once
 * the lookup has had its one wait for a discovery. */
static bool learn_more(const struct request *request, const struct answer *answer,
                       struct snapshot **snapshot, bool *has_waited)
{
    const struct state *state = &(*snapshot)->state;
    enum caller caller = request->resolver->caller;
    bool needs_prefix = answer_has_verdict(answer, VERDICT_NO_PREFIX);
    millis now = clock_now();

    *has_waited = !catalog_active_pool(&state->catalog, now) &&
                  (needs_prefix || answer_has_verdict(answer, VERDICT_ACCEPTED) ||
                   (!state->discovered && (removes(answer, AF_INET) || may_be_a_detour(answer))));
    if (*has_waited)
        return on_demand(caller, needs_prefix ? NEED_PREFIX : NEED_DISCOVERY, snapshot);

    /* A busy program gains from learning that there is no NAT64, as that opens the fast path. */
    static atomic_uint uninformed_lookups;
    bool is_busy = now >= state->expires && ++uninformed_lookups > BUSY_LOOKUPS;

    /* Only the config can say whether a name that seems reachable needs a prefix too. */
    if (!(*snapshot)->found && file_stamp(config_path()) &&
        (is_busy || answer_has_verdict(answer, VERDICT_ROUTABLE) ||
         (answer_has_verdict(answer, VERDICT_HAS_IPV6) && config_may_force())))
        return on_demand(caller, NEED_POLICY, snapshot);
    if (now < state->expires || catalog_first_pool(&state->catalog, now) || hint_of_dns64(answer) ||
        is_busy)
        on_demand(caller, NEED_REFRESH, snapshot);
    return false;
}

/* Returns why the answer must stay as it is after all, or VERDICT_COUNT. */
static enum verdict reason_to_leave(const struct request *request, const struct answer *answer)
{
    if (request->is_literal ||
        (!answer_has_verdict(answer, VERDICT_SYNTHESISED) && !removes(answer, AF_UNSPEC)))
        return VERDICT_COUNT;
    if (resolver_omits_aaaa())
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

static void report_verdicts(const struct request *request, const struct answer *answer)
{
    if (request->report || !environment_flag("NAT64SRV_DEBUG"))
        return;
    for (size_t i = 0; i < answer->entry_count; i++)
        request_report(request, "%s: %s", address_text(&answer->entries[i].address).text,
                       verdict_names[answer->entries[i].verdict]);
}

bool amend_answer(const struct request *request, struct answer *answer)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());
    struct rules rules;
    int rounds_left = 2; /* the policy, then a prefix */
    bool has_waited = false;

    if (!snapshot)
        return false;
    do {
        rules = rules_for(snapshot, request, answer);
        decide_answer(&rules, answer->entries, answer->entry_count);
    } while (rounds_left-- > 0 && !has_waited &&
             learn_more(request, answer, &snapshot, &has_waited));

    enum verdict reason = reason_to_leave(request, answer);

    for (size_t i = 0; i < answer->entry_count; i++) {
        answer->entries[i].removed &= snapshot->found && reason == VERDICT_COUNT;
        if (reason != VERDICT_COUNT)
            answer->entries[i].verdict = reason;
    }
    if (should_forward(request, &rules, answer))
        forward_answer(request, &rules, answer);
    report_verdicts(request, answer);
    if (!answer_list_addresses(answer, request->family))
        return false;
    limit_ttl(&rules, answer);
    return true;
}
