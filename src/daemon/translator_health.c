#include "daemon/translator_health.h"

#include <stdlib.h>
#include <string.h>

/* With the 5 s of a failing round, this moves to a backup within 10 s. */
static const millis BETWEEN_ROUNDS = 3500;
/* Backups are left in peace while the best prefix answers at once. */
static const millis BEFORE_BACKUPS = 1000;

static void start_round(void *context)
{
    struct translator_health *health = context;

    probe_start(&health->candidates[0]->probe);
    timer_set(&health->backups, clock_now() + BEFORE_BACKUPS);
}

static void start_backups(void *context)
{
    const struct translator_health *health = context;

    for (size_t i = 1; i < health->count; i++)
        probe_start(&health->candidates[i]->probe);
}

static void stop_round(struct translator_health *health)
{
    timer_set(&health->backups, NEVER);
    for (size_t i = 0; i < health->count; i++)
        probe_reset(&health->candidates[i]->probe);
    timer_set(&health->next_round, health->count ? clock_now() + BETWEEN_ROUNDS : NEVER);
}

/* A round lasts as long as the best prefix's probe. */
static void end_round_if_over(void *context)
{
    struct translator_health *health = context;
    size_t silent = 0;
    bool has_changed = false;

    if (health->count == 0 || health->candidates[0]->probe.result <= PROBE_RUNNING)
        return;
    while (silent < health->count && health->candidates[silent]->probe.result != PROBE_NONE &&
           !probe_has_answer(&health->candidates[silent]->probe))
        silent++;

    /* If none answers, ICMP may just be filtered, so nothing changes. */
    bool has_answer =
        silent < health->count && probe_has_answer(&health->candidates[silent]->probe);

    for (size_t i = 0; i < health->count; i++) {
        struct candidate *candidate = health->candidates[i];
        bool is_silent = i < silent;
        bool is_passed_over = has_answer ? is_silent : candidate->is_passed_over;

        if (is_silent && !candidate->was_silent)
            say("the translator of %s does not answer",
                prefix_text(&candidate->probe.pool.prefix).text);
        has_changed |=
            is_silent != candidate->was_silent || is_passed_over != candidate->is_passed_over;
        candidate->was_silent = is_silent;
        candidate->is_passed_over = is_passed_over;
    }
    stop_round(health);
    if (has_changed)
        health->on_round(health->context);
}

void health_start(struct translator_health *health, struct loop *loop,
                  void (*on_round)(void *context), void *context)
{
    *health = (struct translator_health){loop, on_round, context};
    timer_open(&health->next_round, loop, start_round, health);
    timer_open(&health->backups, loop, start_backups, health);
    timer_open(&health->probe_ended, loop, end_round_if_over, health);
}

/* The first pool of each prefix that is in use or stands by. */
static size_t list_pools(const struct catalog *catalog, const struct pool *pools[MAX_PROBED])
{
    size_t count = 0;

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        size_t at = 0;

        while (at < count && !prefix_equal(&pools[at]->prefix, &pool->prefix))
            at++;
        if (at == count && count < MAX_PROBED &&
            (offer_is_usable(&pool->offer, clock_now()) || pool->reserve != RESERVE_NONE))
            pools[count++] = pool;
    }
    return count;
}

/* Takes the prefix's candidate out of the list, or makes a new one. */
static struct candidate *take_candidate(struct translator_health *health, const struct pool *pool)
{
    struct candidate *candidate = NULL;

    for (size_t i = 0; i < health->count; i++) {
        candidate = health->candidates[i];
        if (candidate && prefix_equal(&candidate->probe.pool.prefix, &pool->prefix)) {
            health->candidates[i] = NULL;
            candidate->probe.pool = *pool;
            return candidate;
        }
    }
    candidate = must(calloc(1, sizeof *candidate));
    probe_open(&candidate->probe, health->loop, pool, &health->probe_ended);
    return candidate;
}

void health_follow(struct translator_health *health, const struct catalog *catalog, bool has_more)
{
    const struct pool *pools[MAX_PROBED];
    struct candidate *candidates[MAX_PROBED] = {0};
    const struct candidate *best = health->count ? health->candidates[0] : NULL;
    size_t count = list_pools(catalog, pools);

    if (count == 1 && (!has_more || pools[0]->offer.is_fallback))
        count = 0;
    for (size_t i = 0; i < count; i++)
        candidates[i] = take_candidate(health, pools[i]);

    bool has_new_best = best != candidates[0];

    for (size_t i = 0; i < health->count; i++) {
        if (health->candidates[i])
            probe_close(&health->candidates[i]->probe);
        free(health->candidates[i]);
    }
    memcpy(health->candidates, candidates, sizeof candidates);
    health->count = count;
    if (has_new_best)
        stop_round(health);
    if (has_new_best && !best)
        timer_set(&health->next_round, clock_now());
}

/* Empty if every prefix is passed over, since the prefix that they gave way to is then gone. */
struct prefix_list health_passed_over(const struct translator_health *health)
{
    struct prefix_list list = {0};

    for (size_t i = 0; i < health->count; i++)
        if (health->candidates[i]->is_passed_over)
            list.items[list.count++] = health->candidates[i]->probe.pool.prefix;
    return list.count < health->count ? list : (struct prefix_list){0};
}

bool health_network_is_silent(const struct translator_health *health)
{
    bool has_any = false;

    for (size_t i = 0; i < health->count; i++) {
        if (health->candidates[i]->probe.pool.offer.is_fallback)
            continue;
        if (!health->candidates[i]->was_silent)
            return false;
        has_any = true;
    }
    return has_any;
}
