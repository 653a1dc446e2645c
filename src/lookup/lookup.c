#include "lookup/lookup.h"

#include "lookup/amend.h"
#include "lookup/hints.h"
#include "lookup/hosts_file.h"
#include "os/clock.h"
#include "os/glibc_internals.h"
#include "os/stack.h"
#include "os/thread_state.h"

#include <string.h>

static enum outcome ask(const struct request *request, int family, struct answer *answer)
{
    answer_free(answer);
    return stack_is_short() ? OUTCOME_STEP_ASIDE : request->resolver->ask(request, family, answer);
}

/* Moves the results of the IPv4 lookup into `answer`. answer->failure still describes the IPv6
 * lookup. */
static bool add_ipv4(struct answer *answer, struct answer *ipv4)
{
    struct entry *entries = answer_add_entries(answer, ipv4->entry_count);

    if (!entries || !answer_set_canonical(answer, ipv4->canonical))
        return false;
    memcpy(entries, ipv4->entries, ipv4->entry_count * sizeof *entries);
    if (ipv4->has_ttl)
        answer_limit_ttl(answer, ipv4->ttl);
    if (!answer->aliases) {
        answer->aliases = ipv4->aliases;
        answer->alias_count = ipv4->alias_count;
        ipv4->aliases = NULL;
    }
    return true;
}

/* A name with no AAAA fails in several ways: glibc says NO_RECOVERY behind a CNAME, and nscd and
 * systemd-resolved say HOST_NOT_FOUND. */
static bool may_have_ipv4(const struct request *request, bool both_have_failed, int host_error)
{
    if (host_error == HOST_NOT_FOUND && name_is_under(request->name, "local"))
        return false;
    return host_error == NO_DATA || !both_have_failed;
}

static enum outcome fetch_apart(const struct request *request, bool both_have_failed,
                                struct answer *answer)
{
    CLEANUP(answer_free) struct answer ipv4 = {0};
    enum outcome ipv6 = ask(request, AF_INET6, answer);

    if (ipv6 == OUTCOME_FOUND
            ? has_usable_ipv6(request, answer)
            : ipv6 != OUTCOME_FAILED ||
                  !may_have_ipv4(request, both_have_failed, answer->failure.host_error))
        return ipv6;
    return ask(request, AF_INET, &ipv4) != OUTCOME_FOUND || add_ipv4(answer, &ipv4)
               ? ipv6
               : OUTCOME_STEP_ASIDE;
}

/* An IPv4 line in /etc/hosts does not end glibc's lookup of IPv6, so a native AAAA in the DNS still
 * counts. Failing that, we synthesise from the line's address, never from the A record that the
 * line overrides. */
static enum outcome fetch_behind_hosts_file(const struct request *request, struct answer *lines,
                                            struct answer *answer)
{
    /* With AI_V4MAPPED the line does end glibc's lookup, and a module cannot see that flag. */
    if (request->takes_mapped || request->resolver->hosts_file == HOSTS_FILE_AFTER)
        return OUTCOME_STEP_ASIDE;
    for (size_t i = 0; i < lines->entry_count; i++)
        if (lines->entries[i].address.family == AF_INET6)
            return OUTCOME_STEP_ASIDE;

    enum outcome ipv6 = ask(request, AF_INET6, answer);
    size_t kept = 0;

    if (ipv6 == OUTCOME_FOUND && has_usable_ipv6(request, answer) &&
        answer_has_verdict(answer, VERDICT_NATIVE))
        return ipv6;
    for (size_t i = 0; i < answer->entry_count; i++)
        if (!verdict_is_usable(answer->entries[i].verdict))
            answer->entries[kept++] = answer->entries[i];
    answer->entry_count = kept;
    return add_ipv4(answer, lines) ? ipv6 : OUTCOME_STEP_ASIDE;
}

/* Gets the addresses of both families, in one round trip where that does no harm. Returns how the
 * question that the program asked has fared; the answer may have IPv4 addresses even so. */
static enum outcome fetch(const struct request *request, struct answer *answer)
{
    CLEANUP(answer_free) struct answer lines = {0};

    if (request->family == AF_INET6 && !request->is_literal) {
        hosts_file_read(request->name, &lines);
        if (lines.entry_count > 0)
            return fetch_behind_hosts_file(request, &lines, answer);
        /* For an A that goes unanswered, an mDNS module ends the lookup, and TCP waits for ever. */
        if (request->wants_aliases || name_is_under(request->name, "local") ||
            glibc_resolver_uses_tcp())
            return fetch_apart(request, false, answer);
        if (glibc_resolver_omits_aaaa())
            return OUTCOME_STEP_ASIDE;
    }

    enum outcome both = ask(request, AF_UNSPEC, answer);
    int host_error = answer->failure.host_error;

    if (both != OUTCOME_FAILED || request->family == AF_UNSPEC)
        return both;
    /* Asked for both families, glibc treats a failed AAAA query as "no AAAA records", and drops the
     * AAAA records if the A query fails. */
    if (request->family == AF_INET || host_error == NO_DATA)
        return OUTCOME_STEP_ASIDE;
    return host_error == HOST_NOT_FOUND ? both : fetch_apart(request, true, answer);
}

/* If the answer has nothing for the program and we have changed nothing, only glibc knows how a
 * lookup of that one family goes on, as through the search list. */
static enum outcome outcome_of(const struct request *request, enum outcome fetched,
                               struct answer *answer)
{
    if (request->family == AF_INET && !answer_has_verdict(answer, VERDICT_FORWARDED))
        return OUTCOME_STEP_ASIDE;
    if (answer_count(answer, request->family) > 0)
        return OUTCOME_FOUND;
    if (answer->changed)
        return answer_fail(answer, NO_DATA);
    return fetched == OUTCOME_FAILED ? OUTCOME_FAILED : OUTCOME_STEP_ASIDE;
}

enum outcome lookup_name(const struct request *request, struct answer *answer)
{
    *answer = (struct answer){0};
    /* Someone who asks for a report wants the verdicts even when they change nothing. */
    if (!request->report && nothing_can_change(request->family)) {
        request_report(request, "left to glibc: nothing could be added or removed");
        hint_at_family(request);
        return OUTCOME_STEP_ASIDE;
    }

    enum outcome fetched = fetch(request, answer);

    if (fetched == OUTCOME_STEP_ASIDE ||
        (answer->entry_count > 0 && !amend_answer(request, answer)))
        return OUTCOME_STEP_ASIDE;
    return outcome_of(request, fetched, answer);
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
        on_demand(caller, STAKE_TRUST, &snapshot);
    return catalog_pool_of(&snapshot->state.catalog, clock_now(), address, v4) &&
           ip4_classify(*v4) != IP4_SPECIAL && !hosts_file_has_address(address);
}
