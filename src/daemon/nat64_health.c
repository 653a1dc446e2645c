#include "daemon/nat64_health.h"

#include <stdlib.h>

/* With the 5 s of a failing round, this moves to a backup within 10 s. */
static const millis BETWEEN_ROUNDS = 3500;
/* Backups are left in peace while the best prefix answers at once. */
static const millis BEFORE_BACKUPS = 1000;

static struct candidate *find(struct nat64_health *health, const struct prefix *prefix)
{
    for (size_t i = 0; i < health->count; i++)
        if (prefix_equal(&health->candidates[i].pool.prefix, prefix))
            return &health->candidates[i];
    return NULL;
}

static void stop_round(struct nat64_health *health, millis next_round)
{
    for (size_t i = 0; i < health->count; i++)
        health->candidates[i].probe = PROBE_NONE;
    health->round_at = next_round;
    health->backups_at = NEVER;
}

void health_follow(struct nat64_health *health, const struct catalog *catalog, bool has_more,
                   millis now)
{
    struct nat64_health *old = must(malloc(sizeof *old));

    *old = *health;
    health->count = 0;
    for (const struct pool *pool = catalog->pools;
         pool < catalog->pools + catalog->pool_count && health->count < MAX_PROBED; pool++) {
        const struct candidate *known = find(old, &pool->prefix);

        if (pool_standing(pool, now) > STANDING_BY || find(health, &pool->prefix))
            continue;
        health->candidates[health->count] = known ? *known : (struct candidate){0};
        health->candidates[health->count++].pool = *pool;
    }
    if (health->count == 1 &&
        (!has_more || health->candidates->pool.offer.method == METHOD_FALLBACK))
        health->count = 0;
    if (old->count == 0)
        stop_round(health, now);
    else if (!prefix_equal(&old->candidates->pool.prefix, &health->candidates->pool.prefix))
        stop_round(health, now + BETWEEN_ROUNDS);
    free(old);
}

millis health_due(const struct nat64_health *health)
{
    return health->count ? earliest(health->round_at, health->backups_at) : NEVER;
}

static void start_probe(struct nat64_health *health, size_t index, struct probe_orders *orders)
{
    health->candidates[index].probe = PROBE_RUNNING;
    orders->to_start |= 1U << index;
}

void health_advance(struct nat64_health *health, millis now, struct probe_orders *orders)
{
    if (now < health_due(health))
        return;
    if (now >= health->round_at) {
        start_probe(health, 0, orders);
        health->round_at = NEVER;
        health->backups_at = now + BEFORE_BACKUPS;
        return;
    }
    for (size_t i = 1; i < health->count; i++)
        start_probe(health, i, orders);
    health->backups_at = NEVER;
}

/* A probe that still runs has had as long as it takes a living NAT64 to answer. */
static bool end_round(struct nat64_health *health, millis now)
{
    size_t failed = 0;
    bool has_changed = false;

    while (failed < health->count && health->candidates[failed].probe != PROBE_NONE &&
           !probe_is_answer(health->candidates[failed].probe))
        failed++;

    /* If none answers, ICMP may just be filtered, so nothing changes. */
    bool has_answer = failed < health->count && probe_is_answer(health->candidates[failed].probe);

    for (size_t i = 0; i < health->count; i++) {
        struct candidate *candidate = &health->candidates[i];
        enum health found = i >= failed                         ? HEALTH_PRESUMED
                            : candidate->probe == PROBE_REFUSED ? HEALTH_REFUSED
                                                                : HEALTH_SILENT;
        bool is_passed_over = has_answer ? i < failed : candidate->is_passed_over;

        has_changed |= found != candidate->health || is_passed_over != candidate->is_passed_over;
        candidate->health = found;
        candidate->is_passed_over = is_passed_over;
    }
    stop_round(health, now + BETWEEN_ROUNDS);
    return has_changed;
}

/* A round lasts as long as the probe of the best prefix that is not refused. */
bool health_note_result(struct nat64_health *health, const struct prefix *prefix,
                        enum probe_result result, millis now)
{
    struct candidate *candidate = find(health, prefix);
    size_t leader = 0;

    if (!candidate || candidate->probe != PROBE_RUNNING)
        return false;
    if (result == PROBE_BARRED) {
        stop_round(health, now + BETWEEN_ROUNDS);
        return false;
    }

    bool is_newly_refused = result == PROBE_REFUSED && candidate->health != HEALTH_REFUSED;

    candidate->probe = result;
    candidate->has_answered |= probe_is_answer(result);
    if (is_newly_refused)
        candidate->health = HEALTH_REFUSED;
    while (leader < health->count && health->candidates[leader].probe == PROBE_REFUSED)
        leader++;
    if (leader == health->count || health->candidates[leader].probe > PROBE_RUNNING ||
        (health->candidates[leader].probe == PROBE_NONE && health->backups_at == NEVER))
        return end_round(health, now) || is_newly_refused;
    if (leader > 0 && health->backups_at != NEVER)
        health->backups_at = now;
    return is_newly_refused;
}

static struct prefix_list list_prefixes(const struct nat64_health *health, bool only_refused)
{
    struct prefix_list list = {0};

    for (const struct candidate *candidate = health->candidates;
         candidate < health->candidates + health->count; candidate++)
        if (candidate->health == HEALTH_REFUSED || (candidate->is_passed_over && !only_refused))
            list.items[list.count++] = candidate->pool.prefix;
    return list;
}

/* If every prefix is marked, the one that they were passed over for has gone, and the marks mean
 * nothing. Then only refusals count, unless every prefix is refused too. */
struct prefix_list health_passed_over(const struct nat64_health *health)
{
    struct prefix_list list = list_prefixes(health, false);

    if (list.count == health->count)
        list = list_prefixes(health, true);
    return list.count < health->count ? list : (struct prefix_list){0};
}

struct prefix_list health_stopped_answering(const struct nat64_health *health)
{
    struct prefix_list list = {0};

    for (size_t i = 0; i < health->count; i++)
        if (health->candidates[i].health != HEALTH_PRESUMED && health->candidates[i].has_answered)
            list.items[list.count++] = health->candidates[i].pool.prefix;
    return list;
}

void health_forget_answers(struct nat64_health *health)
{
    for (size_t i = 0; i < health->count; i++)
        health->candidates[i].has_answered = false;
}

bool health_network_is_silent(const struct nat64_health *health)
{
    bool has_any = false;

    for (size_t i = 0; i < health->count; i++) {
        if (health->candidates[i].pool.offer.method == METHOD_FALLBACK)
            continue;
        if (health->candidates[i].health == HEALTH_PRESUMED)
            return false;
        has_any = true;
    }
    return has_any;
}
