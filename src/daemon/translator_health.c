#include "daemon/translator_health.h"

#include "core/hash.h"
#include "net/ping.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>

/* With the 5 s of a failing round, this moves to a backup within 10 s. */
static const millis BETWEEN_ROUNDS = 3500;

/* Passes over the first `count` candidates. */
static void pass_over(struct translator_health *health, size_t count)
{
    bool changed = count != health->silent_count;

    for (size_t i = 0; i < count; i++) {
        changed |= !prefix_equal(&health->silent[i], &health->candidates[i].prefix);
        health->silent[i] = health->candidates[i].prefix;
    }
    health->silent_count = count;
    if (changed)
        health->on_change(health->context);
}

static void end_round(struct translator_health *health)
{
    size_t first = 0;

    while (first < health->count && !health->candidates[first].answered)
        first++;
    if (first > 0 && !health->warned)
        say("the translator of %s does not answer pings",
            prefix_text(&health->candidates[0].prefix).text);
    health->warned = first > 0;
    health->tries = 0;
    /* With one pool there is nowhere to move to, so it is checked once and we sleep. */
    timer_set(&health->timer, health->count > 1 ? clock_now() + BETWEEN_ROUNDS : NEVER);
    /* If none answers, pings may just be filtered, so nothing changes. */
    if (first < health->count)
        pass_over(health, first);
}

static void try_again(void *context)
{
    struct translator_health *health = context;

    if (health->tries == PING_TRIES) {
        end_round(health);
        return;
    }
    if (health->tries == 0)
        random_next(&health->token);
    for (size_t i = 0; i < health->count; i++) {
        struct candidate *candidate = &health->candidates[i];

        candidate->answered &= health->tries > 0;
        /* Backups are left in peace while the best pool answers at once. */
        if (candidate->can_ping && !candidate->answered && (i == 0 || health->tries > 0))
            ping_send(health->socket.descriptor, &candidate->target, health->token);
    }
    timer_set(&health->timer, clock_now() + ping_waits[health->tries++]);
}

static void read_reply(void *context, int descriptor)
{
    struct translator_health *health = context;
    struct in6_addr from;

    if (!ping_receive(descriptor, health->token, &from) || health->tries == 0)
        return;
    for (size_t i = 0; i < health->count; i++)
        health->candidates[i].answered |= ip6_equal(&health->candidates[i].target, &from);
    if (health->candidates[0].answered)
        end_round(health);
}

void health_start(struct translator_health *health, struct loop *loop,
                  void (*on_change)(void *context), void *context)
{
    int descriptor = ping_open();

    if (descriptor < 0)
        say("translators will not be checked, since pinging needs CAP_NET_RAW: %s",
            strerror(errno));
    health->on_change = on_change;
    health->context = context;
    if (getrandom(&health->token, sizeof health->token, GRND_NONBLOCK) < 0)
        health->token = (uint64_t)clock_now();
    watcher_start(&health->socket, loop, descriptor, read_reply, health);
    timer_open(&health->timer, loop, try_again, health);
}

static size_t list_candidates(const struct catalog *catalog, struct candidate *candidates)
{
    size_t count = 0;

    for (size_t i = 0; i < catalog->pool_count; i++) {
        const struct pool *pool = &catalog->pools[i];
        size_t at = 0;

        while (at < count && !prefix_equal(&candidates[at].prefix, &pool->prefix))
            at++;
        if (at == MAX_CANDIDATES || !offer_is_usable(&pool->offer, clock_now()))
            continue;
        if (at == count)
            candidates[count++].prefix = pool->prefix;
        candidates[at].can_ping =
            candidates[at].can_ping || ping_target(pool, &candidates[at].target);
    }
    return count;
}

void health_follow(struct translator_health *health, const struct catalog *catalog)
{
    struct candidate candidates[MAX_CANDIDATES] = {0};
    size_t count = list_candidates(catalog, candidates);
    size_t same = 0;

    while (same < count && same < health->count &&
           prefix_equal(&candidates[same].prefix, &health->candidates[same].prefix) &&
           ip6_equal(&candidates[same].target, &health->candidates[same].target))
        same++;
    if (same == count && same == health->count)
        return;
    /* The verdict stands as long as the pools up to the one that answered do. */
    if (same <= health->silent_count)
        health->silent_count = 0;
    memcpy(health->candidates, candidates, sizeof candidates);
    health->count = count;
    health->tries = 0;
    timer_set(&health->timer,
              candidates[0].can_ping && health->socket.descriptor >= 0 ? clock_now() : NEVER);
}
