#include "lookup/lookup.h"

#include "lookup/fast_path.h"
#include "lookup/forward_mode.h"
#include "lookup/hosts_file.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/route_probe.h"
#include "os/thread_state.h"

#include <stdlib.h>
#include <string.h>

static enum outcome outcome_of_error(int error)
{
    if (error == EAI_NONAME)
        return OUTCOME_NOT_FOUND;
    if (error == EAI_NODATA)
        return OUTCOME_NO_DATA;
    return error == EAI_AGAIN ? OUTCOME_TRY_AGAIN : OUTCOME_STEP_ASIDE;
}

static enum outcome ask_resolver(const struct request *request, int family, struct answer *answer)
{
    const struct addrinfo hints = {
        .ai_family = family,
        .ai_socktype = SOCK_STREAM,
        .ai_flags = AI_CANONNAME | request->idn_flags,
    };
    struct addrinfo *list = NULL;
    int error = request->resolver->by_name(request->name, NULL, &hints, &list);
    size_t count = 1;

    if (error)
        return outcome_of_error(error);
    for (const struct addrinfo *node = list->ai_next; node; node = node->ai_next)
        count++;
    answer->canonical = strdup(list->ai_canonname ? list->ai_canonname : request->name);
    answer->entries = calloc(count, sizeof *answer->entries);
    for (const struct addrinfo *node = list; node && answer->entries; node = node->ai_next)
        answer->entries[answer->entry_count++].address = address_of_socket(node->ai_addr);
    freeaddrinfo(list);
    return answer->canonical && answer->entries ? OUTCOME_FOUND : OUTCOME_STEP_ASIDE;
}

static struct rules rules_for(const struct snapshot *snapshot, const struct request *request,
                              const struct answer *answer)
{
    const struct catalog *catalog = &snapshot->state.catalog;

    return (struct rules){
        .catalog = catalog,
        .now = clock_now(),
        .has_route = route_exists,
        .name_is_excluded = policy_excludes_name(&catalog->policy, request->name) ||
                            policy_excludes_name(&catalog->policy, answer->canonical),
    };
}

static bool has_verdict(const struct answer *answer, enum verdict verdict)
{
    for (size_t i = 0; i < answer->entry_count; i++)
        if (answer->entries[i].verdict == verdict)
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

    return has_verdict(answer, VERDICT_DETOUR) ||
           (embedded && ip4_classify(*embedded) != IP4_SPECIAL && route_exists(*embedded));
}

/* Returns true if the answer should be judged again, by a newer snapshot. */
static bool learn_more(const struct request *request, const struct answer *answer,
                       struct snapshot **snapshot)
{
    const struct state *state = &(*snapshot)->state;
    millis now = clock_now();

    if (!catalog_active_pool(&state->catalog, now) &&
        (has_verdict(answer, VERDICT_NO_PREFIX) || has_verdict(answer, VERDICT_ACCEPTED) ||
         (!state->discovered && may_be_a_detour(answer))))
        return on_demand(request->resolver->caller, NEED_PREFIX, snapshot);
    /* Only the config can say whether a routable address needs a prefix too. */
    if (!(*snapshot)->found && has_verdict(answer, VERDICT_ROUTABLE) && file_stamp(config_path()))
        return on_demand(request->resolver->caller, NEED_POLICY, snapshot);
    if (now < state->expires || catalog_active_pool(&state->catalog, now) || hint_of_dns64(answer))
        on_demand(request->resolver->caller, NEED_REFRESH, snapshot);
    return false;
}

/* An IPv4 line in /etc/hosts ends a lookup of both families, but not glibc's own lookup of IPv6. */
static bool take_native_behind_hosts(const struct request *request, const struct rules *rules,
                                     struct answer *answer)
{
    struct answer ipv6 = {0};

    if (request->family != AF_INET6 || request->takes_mapped || request->is_literal ||
        !hosts_file_has_name(request->name))
        return false;
    if (ask_resolver(request, AF_INET6, &ipv6) == OUTCOME_FOUND)
        decide_answer(rules, ipv6.entries, ipv6.entry_count);

    bool has_native = ipv6.canonical && has_verdict(&ipv6, VERDICT_NATIVE);

    answer_free(has_native ? answer : &ipv6);
    if (has_native)
        *answer = ipv6;
    return has_native;
}

/* `files` comes before the NSS module and answers these by itself, so the preload library must
 * leave them alone too. Only IPv6 for a name with an IPv4 line gets as far as us. */
static bool is_settled_by_hosts(const struct request *request, const struct answer *answer)
{
    if (request->resolver->caller == CALLER_NSS || request->is_literal)
        return false;
    for (size_t i = 0; i < answer->entry_count; i++) {
        const struct entry *entry = &answer->entries[i];
        bool is_ipv6 = entry->address.family == AF_INET6;

        if ((entry->removed && (is_ipv6 || request->family == AF_UNSPEC)) ||
            (entry->verdict == VERDICT_SYNTHESISED &&
             (request->family == AF_UNSPEC || request->takes_mapped)))
            return hosts_file_has_name(request->name);
    }
    return false;
}

static bool should_forward(const struct request *request, const struct rules *rules,
                           const struct answer *answer)
{
    return rules->catalog->policy.mode == MODE_FORWARD && !request->is_literal &&
           !name_is_under(answer->canonical, "local") && !hosts_file_has_name(request->name);
}

/* Synthesised addresses go first, where glibc's sorting would put them. */
static bool list_addresses(const struct request *request, struct answer *answer)
{
    answer->addresses = calloc(2 * answer->entry_count + 1, sizeof *answer->addresses);
    if (!answer->addresses)
        return false;
    for (size_t i = 0; i < answer->entry_count; i++) {
        const struct entry *entry = &answer->entries[i];

        if (entry->verdict == VERDICT_SYNTHESISED)
            answer->addresses[answer->count++] = (struct address){
                .family = AF_INET6, .v6 = prefix_embed(&entry->prefix, entry->address.v4)};
    }
    answer->changed = answer->count > 0 || has_verdict(answer, VERDICT_FORWARDED);
    for (size_t i = 0; i < answer->entry_count; i++) {
        const struct entry *entry = &answer->entries[i];

        if (entry->removed && (entry->address.family == AF_INET6 || request->family == AF_UNSPEC))
            answer->changed = true;
        else
            answer->addresses[answer->count++] = entry->address;
    }
    return true;
}

static void report_verdicts(const struct request *request, const struct answer *answer)
{
    if (request->report || !environment_flag("NAT64SRV_DEBUG"))
        return;
    for (size_t i = 0; i < answer->entry_count; i++)
        request_report(request, "%s: %s", address_text(&answer->entries[i].address).text,
                       verdict_texts[answer->entries[i].verdict].name);
}

static bool amend(const struct request *request, struct answer *answer)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());
    struct rules rules;
    int rounds_left = 2; /* the policy, then a prefix */

    if (!snapshot)
        return false;
    do {
        rules = rules_for(snapshot, request, answer);
        decide_answer(&rules, answer->entries, answer->entry_count);
    } while (rounds_left-- > 0 && learn_more(request, answer, &snapshot));

    bool from_hosts = is_settled_by_hosts(request, answer);

    for (size_t i = 0; i < answer->entry_count; i++) {
        answer->entries[i].removed &= snapshot->found && !from_hosts;
        if (from_hosts)
            answer->entries[i].verdict = VERDICT_HOSTS_FILE;
    }
    if (has_verdict(answer, VERDICT_SYNTHESISED) &&
        !take_native_behind_hosts(request, &rules, answer) &&
        should_forward(request, &rules, answer))
        forward_answer(request, &rules, answer);
    report_verdicts(request, answer);
    return list_addresses(request, answer);
}

enum outcome lookup_name(const struct request *request, struct answer *answer)
{
    *answer = (struct answer){0};
    /* Someone who asks for a report wants the verdicts even when they change nothing. */
    if (!request->report && fast_path_applies(request->family)) {
        request_report(request, "left to glibc: nothing could be added or removed");
        return OUTCOME_STEP_ASIDE;
    }

    enum outcome outcome = ask_resolver(request, AF_UNSPEC, answer);

    if (outcome != OUTCOME_FOUND)
        return outcome;
    if (!amend(request, answer))
        return OUTCOME_STEP_ASIDE;
    if (request->family == AF_INET
            ? !has_verdict(answer, VERDICT_FORWARDED)
            : request->family == AF_INET6 && has_verdict(answer, VERDICT_HOSTS_FILE))
        return OUTCOME_ASK_AGAIN;
    if (answer_count(answer, request->family) > 0)
        return OUTCOME_FOUND;
    return answer->changed ? OUTCOME_NO_DATA : OUTCOME_ASK_AGAIN;
}

bool lookup_embedded(enum caller caller, const struct in6_addr *address, struct in_addr *v4)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());

    if (!snapshot)
        return false;
    if (prefix_extract(&well_known_prefix, address, v4))
        on_demand(caller, NEED_PREFIX, &snapshot);
    return catalog_pool_of(&snapshot->state.catalog, clock_now(), address, v4) &&
           ip4_classify(*v4) != IP4_SPECIAL && !hosts_file_has_address(address);
}
