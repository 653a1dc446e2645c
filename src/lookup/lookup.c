#include "lookup/lookup.h"

#include "lookup/amend.h"
#include "lookup/fast_path.h"
#include "lookup/hosts_file.h"
#include "lookup/resolver_options.h"
#include "os/clock.h"
#include "os/route_probe.h"
#include "os/spare_stack.h"
#include "os/thread_state.h"

#include <string.h>

struct question {
    const struct request *request;
    int family;
    struct answer *answer;
    enum outcome outcome;
};

static void put_question(void *argument)
{
    struct question *question = argument;

    question->outcome =
        question->request->resolver->ask(question->request, question->family, question->answer);
}

static enum outcome ask(const struct request *request, int family, struct answer *answer)
{
    struct question question = {request, family, answer};

    answer_free(answer);
    return call_with_room(put_question, &question) ? question.outcome : OUTCOME_STEP_ASIDE;
}

static bool failed_with(enum outcome outcome, const struct answer *answer, int host_error)
{
    return outcome == OUTCOME_FAILED && answer->failure.host_error == host_error;
}

static bool has_ipv6(const struct answer *answer)
{
    for (size_t i = 0; i < answer->entry_count; i++)
        if (answer->entries[i].address.family == AF_INET6)
            return true;
    return false;
}

/* Takes an answer of both families. If it has nothing for the program and we have changed nothing,
 * only glibc knows how a lookup of that one family goes on, as through the search list. */
static enum outcome amend(const struct request *request, struct answer *answer)
{
    if (!amend_answer(request, answer) ||
        (request->family == AF_INET && !answer_has_verdict(answer, VERDICT_FORWARDED)))
        return OUTCOME_STEP_ASIDE;
    if (answer_count(answer, request->family) > 0)
        return OUTCOME_FOUND;
    return answer->changed ? answer_fail(answer, NO_DATA) : OUTCOME_STEP_ASIDE;
}

/* Amends the answer to a lookup of IPv6, which had this outcome, with IPv4 addresses from
 * elsewhere. */
static enum outcome amend_with_ipv4(const struct request *request, enum outcome outcome,
                                    const struct answer *ipv4, struct answer *answer)
{
    struct entry *entries = answer_add_entries(answer, ipv4->entry_count);

    if (!entries || !answer_set_canonical(answer, ipv4->canonical))
        return OUTCOME_STEP_ASIDE;
    memcpy(entries, ipv4->entries, ipv4->entry_count * sizeof *entries);
    if (ipv4->has_ttl)
        answer_limit_ttl(answer, ipv4->ttl);

    enum outcome amended = amend(request, answer);

    return outcome == OUTCOME_FAILED && !answer->changed ? outcome : amended;
}

/* A name with no AAAA fails in several ways: glibc says NO_RECOVERY behind a CNAME, and nscd and
 * systemd-resolved say HOST_NOT_FOUND. */
static bool may_have_ipv4(const struct request *request, bool ipv4_has_failed, int host_error)
{
    if (host_error == HOST_NOT_FOUND)
        return !ipv4_has_failed && !name_is_under(request->name, "local");
    return host_error == NO_DATA || !ipv4_has_failed;
}

static enum outcome ask_one_by_one(const struct request *request, bool ipv4_has_failed,
                                   struct answer *answer)
{
    CLEANUP(answer_free) struct answer ipv4 = {0};
    enum outcome outcome = ask(request, AF_INET6, answer);
    bool is_usable = false;

    if (outcome == OUTCOME_FOUND) {
        if (!amend_answer(request, answer))
            return OUTCOME_STEP_ASIDE;
        for (size_t i = 0; i < answer->entry_count; i++)
            is_usable |= verdict_is_usable(answer->entries[i].verdict) &&
                         route_exists_to_ipv6(&answer->entries[i].address.v6);
    } else if (outcome != OUTCOME_FAILED ||
               !may_have_ipv4(request, ipv4_has_failed, answer->failure.host_error)) {
        return outcome;
    }
    if (is_usable || ask(request, AF_INET, &ipv4) != OUTCOME_FOUND)
        return outcome == OUTCOME_FOUND && answer->count == 0 ? answer_fail(answer, NO_DATA)
                                                              : outcome;
    if (outcome == OUTCOME_FOUND)
        return amend_with_ipv4(request, outcome, &ipv4, answer);

    struct failure failure = answer->failure;

    answer_free(answer);
    *answer = ipv4;
    ipv4 = (struct answer){0};
    outcome = amend(request, answer);
    answer->failure = failure;
    return answer->changed ? outcome : OUTCOME_FAILED;
}

/* An IPv4 line in /etc/hosts does not end glibc's lookup of IPv6, so a native AAAA in the DNS still
 * counts. Failing that, the line's address is synthesised, never the one that it overrides. */
static enum outcome look_behind_hosts_file(const struct request *request,
                                           const struct answer *lines, struct answer *answer)
{
    /* With AI_V4MAPPED the line does end it, and a module cannot see that flag. */
    if (request->takes_mapped || request->resolver->hosts_file == HOSTS_FILE_AFTER ||
        has_ipv6(lines))
        return OUTCOME_STEP_ASIDE;

    enum outcome outcome = ask(request, AF_INET6, answer);

    if (outcome == OUTCOME_STEP_ASIDE ||
        (outcome == OUTCOME_FOUND && !amend_answer(request, answer)))
        return OUTCOME_STEP_ASIDE;
    if (outcome == OUTCOME_FOUND && answer_has_verdict(answer, VERDICT_NATIVE))
        return outcome;

    bool removed_any = answer->changed;

    answer->entry_count = 0;
    outcome = amend_with_ipv4(request, outcome, lines, answer);
    return outcome == OUTCOME_STEP_ASIDE && removed_any ? answer_fail(answer, NO_DATA) : outcome;
}

/* Asking for A beside AAAA saves a round trip, but the program did not ask for it and must not
 * suffer by it. So that gets a second, and if it fails we ask as the program would have. */
static enum outcome look_up_ipv6(const struct request *request, struct answer *answer)
{
    CLEANUP(answer_free) struct answer lines = {0};

    if (!request->is_literal)
        hosts_file_read(request->name, &lines);
    if (lines.entry_count > 0)
        return look_behind_hosts_file(request, &lines, answer);
    /* An mDNS module may spend seconds on the A of such a name, and then end the lookup. */
    if (request->wants_aliases || name_is_under(request->name, "local"))
        return ask_one_by_one(request, false, answer);

    millis start = clock_now();

    resolver_hurry();

    bool can_hurry = !resolver_uses_tcp(); /* where glibc has no timeout */
    enum outcome outcome = !can_hurry || (resolver_omits_aaaa() && !request->is_literal)
                               ? OUTCOME_STEP_ASIDE
                               : ask(request, AF_UNSPEC, answer);

    resolver_stop_hurrying();
    if (!can_hurry)
        return ask_one_by_one(request, false, answer);
    /* glibc settles for either half of the answer, so a missing AAAA may be a late or failed one.
     */
    if (outcome == OUTCOME_FOUND && !has_ipv6(answer) && clock_now() - start >= SECONDS(1))
        return ask_one_by_one(request, false, answer);
    if (outcome == OUTCOME_FOUND)
        return amend(request, answer);
    if (outcome == OUTCOME_STEP_ASIDE || failed_with(outcome, answer, HOST_NOT_FOUND))
        return outcome;
    return failed_with(outcome, answer, NO_DATA) ? OUTCOME_STEP_ASIDE
                                                 : ask_one_by_one(request, true, answer);
}

enum outcome lookup_name(const struct request *request, struct answer *answer)
{
    *answer = (struct answer){0};
    resolver_stop_hurrying(); /* in case the program jumped out of its last lookup */
    /* Someone who asks for a report wants the verdicts even when they change nothing. */
    if (!request->report && fast_path_applies(request->family)) {
        request_report(request, "left to glibc: nothing could be added or removed");
        return OUTCOME_STEP_ASIDE;
    }
    if (request->family == AF_INET6)
        return look_up_ipv6(request, answer);

    enum outcome outcome = ask(request, AF_UNSPEC, answer);

    if (outcome == OUTCOME_FOUND)
        return amend(request, answer);
    return request->family == AF_UNSPEC ? outcome : OUTCOME_STEP_ASIDE;
}

enum outcome lookup_unchanged(const struct request *request, struct answer *answer)
{
    enum outcome outcome = ask(request, request->family, answer);

    return outcome == OUTCOME_FOUND && !answer_list_addresses(answer, request->family)
               ? OUTCOME_STEP_ASIDE
               : outcome;
}

bool lookup_embedded(enum caller caller, const struct in6_addr *address, struct in_addr *v4)
{
    DEFER_CANCELLATION;
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(clock_now());

    if (!snapshot)
        return false;
    if (prefix_extract(&well_known_prefix, address, v4))
        on_demand(caller, NEED_DISCOVERY, &snapshot);
    return catalog_pool_of(&snapshot->state.catalog, clock_now(), address, v4) &&
           ip4_classify(*v4) != IP4_SPECIAL && !hosts_file_has_address(address);
}
