#include "discovery/schedule.h"

#include "core/hash.h"

static const millis REFRESH_MARGIN = SECONDS(10); /* RFC 7050, section 3 */
static const millis SHORTEST_PAUSE = SECONDS(1);
static const millis SHORTEST_QUIET_PAUSE = SECONDS(60);
static const millis LONGEST_PAUSE = SECONDS(3600);
static const millis PAUSE_PER_QUERY = SECONDS(60);
static const millis LONGEST_EXTENSION = SECONDS(30); /* RFC 8767, section 4 */
static const millis PORTAL_WATCH = SECONDS(15 * 60);

millis schedule_portal_watch(const struct history *history, millis now)
{
    return (history->is_captive ? history->unchanged_since : now) + PORTAL_WATCH;
}

millis schedule_least_lifetime(millis took, millis unchanged_since, millis now)
{
    millis wanted = latest(3 * took, unchanged_since ? (now - unchanged_since) / 10 : 0);

    return latest(SHORTEST_LIFETIME, earliest(wanted, LONGEST_EXTENSION));
}

/* A daemon's discovery goes on until its open questions are settled. Any other ends here. */
static bool has_failed(const struct findings *findings, const struct state *state)
{
    return findings->failed || (findings->awaits_side_question && !state->from_daemon);
}

static void update_history(const struct findings *findings, millis now, struct state *state)
{
    struct history *history = &state->history;
    const struct catalog *catalog = &findings->catalog;
    uint64_t result = findings->is_captive;

    for (size_t i = 0; i < catalog->pool_count; i++)
        if (offer_is_usable(&catalog->pools[i].offer, now))
            result += hash_bytes(0, &catalog->pools[i].prefix.bits, sizeof(struct in6_addr));
    if (!history->unchanged_since || result != history->result)
        history->unchanged_since = now;
    if (has_failed(findings, state) && !history->failing_since)
        history->failing_since = now;
    if (!findings->failed && !findings->awaits_side_question)
        history->failing_since = 0;
    history->result = result;
    history->is_captive = findings->is_captive;
}

/* When to look for what is not there now. Pauses follow how long the result or the trouble has
 * lasted, so they grow however often we are run, up to an average of one query a minute. */
static millis next_search(const struct findings *findings, millis now, const struct state *state)
{
    const struct history *history = &state->history;
    millis longest = latest(LONGEST_PAUSE, PAUSE_PER_QUERY * (millis)findings->query_count);
    millis by_ttl = earliest(findings->recheck_at - now, LONGEST_PAUSE);
    millis pause =
        latest(by_ttl, latest(3 * (now - history->unchanged_since), SHORTEST_QUIET_PAUSE));

    if (has_failed(findings, state))
        pause = earliest(pause, now - history->failing_since);
    /* A daemon's discovery watches the portal by itself. */
    if (findings->is_captive && !state->from_daemon && now < schedule_portal_watch(history, now))
        pause = earliest(pause, SHORTEST_LIFETIME);
    return now + earliest(pause, longest);
}

/* A caching resolver counts the TTL down, so the margin shrinks with what is left of it. */
static void refresh_before_expiry(const struct offer *offer, millis margin, millis now,
                                  struct state *state)
{
    if (!offer_is_usable(offer, now))
        return;
    state->expires = earliest(state->expires, offer->expires);
    state->refresh_at =
        earliest(state->refresh_at, offer->expires - earliest(margin, (offer->expires - now) / 2));
}

void schedule_refresh(const struct findings *findings, millis now, struct state *state)
{
    const struct catalog *found = &findings->catalog;
    millis margin = latest(REFRESH_MARGIN, 2 * findings->took);

    update_history(findings, now, state);
    state->discovered = true;
    state->pending_until = 0;
    state->refresh_at = state->expires = next_search(findings, now, state);
    for (size_t i = 0; i < found->pool_count; i++)
        refresh_before_expiry(&found->pools[i].offer, margin, now, state);
    /* A denial matters only if there is a prefix to rule out, and the DNS64 servers only if there
     * is a prefix to use. */
    if (state->catalog.pool_count > 0 || state->catalog.resolver_prefix_count > 0)
        refresh_before_expiry(&found->denial, margin, now, state);
    for (size_t i = 0; i < found->dns64_count && catalog_active_pool(&state->catalog, now); i++)
        refresh_before_expiry(&found->dns64[i].offer, margin, now, state);
    state->refresh_at = latest(state->refresh_at, now + SHORTEST_PAUSE);
    state->expires = latest(state->expires, state->refresh_at);
}
