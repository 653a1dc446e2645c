#include "daemon/publisher.h"

#include "cli/command.h"
#include "discovery/ranking.h"
#include "discovery/schedule.h"
#include "net/service_manager.h"
#include "os/files.h"
#include "state/reader.h"
#include "state/writer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const millis PUBLICATION_DELAY = 50;
/* Readers count on us for this long after a discovery is due, as one may take a while. */
static const millis READERS_PATIENCE = SECONDS(30);

static void filter_findings(struct findings *findings,
                            bool (*wanted)(const struct offer *, const void *), const void *context)
{
    struct catalog *catalog = &findings->catalog;
    struct catalog *all = must(malloc(sizeof *all));

    *all = *catalog;
    catalog_clear_offers(catalog);
    catalog_copy_offers(catalog, all, wanted, context);
    free(all);
}

static bool is_not_of_method(const struct offer *offer, const void *method)
{
    return offer->method != *(const enum method *)method;
}

static void compose(struct keeper *keeper)
{
    const struct config *config = &keeper->setup->config;
    const struct health *health = &keeper->health;
    struct findings *all = must(malloc(sizeof *all));

    *all = keeper->findings;
    announcement_cache_export(&keeper->adverts.cache, METHOD_RA, config, &keeper->surveyed,
                              &all->catalog);
    rank_findings(config, all, NULL, 0, &keeper->state);
    health_follow(&keeper->health, &keeper->state.catalog);
    if (health->silent_count > 0)
        rank_findings(config, all, health->silent, health->silent_count, &keeper->state);
    free(all);
}

static void announce(struct keeper *keeper)
{
    const struct pool *pool = catalog_active_pool(&keeper->state.catalog, clock_now());
    struct address_text prefix = pool ? prefix_text(&pool->prefix) : (struct address_text){""};

    /* Between two networks, the next prefix is about to be known. */
    if ((!pool && keeper->state.pending_until) ||
        strcmp(prefix.text, keeper->hook.newest.text) == 0)
        return;
    if (pool)
        say("the active prefix is %s (%s, %s)", prefix.text, method_names[pool->offer.method],
            trust_names[pool->offer.trust]);
    else
        say("no prefix is active");
    hook_announce(&keeper->hook, &prefix);
}

static void write_if_changed(struct keeper *keeper)
{
    struct state *state = &keeper->state;

    state_seal(state);
    if (state->checksum == keeper->published)
        return;
    if (state_write(keeper->place, state)) {
        keeper->published = state->checksum;
        return;
    }
    say("cannot publish the state in %s: %s", keeper->place->path, strerror(errno));
    /* What is there may name a prefix that we know to be gone. */
    unlinkat(keeper->place->directory, place_file(keeper->place, "state").text, 0);
    timer_advance(&keeper->publication, clock_now() + SECONDS(10));
}

static void publish(void *context)
{
    struct keeper *keeper = context;
    const struct catalog *catalog = &keeper->state.catalog;

    compose(keeper);
    setup_label(keeper->setup, keeper->network, &keeper->state);

    millis next = catalog->denial.expires ? catalog->denial.expires : NEVER;

    for (size_t i = 0; i < catalog->pool_count; i++)
        next = earliest(next, catalog->pools[i].offer.expires);
    timer_set(&keeper->publication, next);
    write_if_changed(keeper);
    announce(keeper);
}

void keeper_publish_soon(struct keeper *keeper)
{
    timer_advance(&keeper->publication, clock_now() + PUBLICATION_DELAY);
}

static void publish_as_pending(struct keeper *keeper)
{
    keeper->state.pending_until = clock_now() + WORTH_WAITING;
    keeper->state.expires = latest(keeper->state.expires, clock_now() + READERS_PATIENCE);
    publish(keeper);
}

/* A worker whose findings are settled only awaits late replies, and gives way to a new one. */
static bool is_discovering(const struct keeper *keeper)
{
    return keeper->worker.pid && !keeper->worker.is_settled;
}

void keeper_discover_at(struct keeper *keeper, millis when, bool abandon)
{
    /* However often things change, every other discovery gets to finish. */
    if (abandon && !keeper->abandoned_last) {
        keeper->abandoned_last = is_discovering(keeper);
        worker_stop(&keeper->worker);
    }
    keeper->rerun_at = earliest(keeper->rerun_at, when);
    if (!is_discovering(keeper))
        timer_advance(&keeper->discovery, when);
}

/* Only settled findings change the notes, so that those which come again are not logged again. */
static void take_findings(struct keeper *keeper, const struct findings *findings)
{
    struct catalog *catalog = &keeper->findings.catalog;
    struct catalog *before = must(malloc(sizeof *before));

    *before = *catalog;
    keeper->findings = *findings;
    keeper->surveyed = keeper->worker_network;
    /* Our own cache is the authority on Router Advertisements. */
    filter_findings(&keeper->findings, is_not_of_method, &(enum method){METHOD_RA});
    if (!findings->is_settled) {
        memcpy(catalog->notes, before->notes, sizeof catalog->notes);
        catalog->note_count = before->note_count;
    }
    for (size_t i = 0; i < catalog->note_count; i++)
        if (!catalog_has_note(before, catalog->notes[i]))
            say("%s", catalog->notes[i]);
    free(before);
}

static void on_findings(void *context, const struct findings *findings)
{
    struct keeper *keeper = context;
    struct state *state = &keeper->state;
    millis now = clock_now();

    take_findings(keeper, findings);
    if (findings->is_settled) {
        keeper->abandoned_last = false;
        compose(keeper);
        schedule_refresh(&keeper->findings, now, state);
        timer_set(&keeper->discovery,
                  findings->is_outdated ? now : earliest(state->refresh_at, keeper->rerun_at));
    }
    state->expires = latest(state->refresh_at, now) + READERS_PATIENCE;
    publish(keeper);
    /* A silent resolver must not hold up the services that start after us. */
    if (!keeper->ready && now >= state->pending_until) {
        service_notify("READY=1");
        keeper->ready = true;
    }
}

static void start_worker(void *context)
{
    struct keeper *keeper = context;

    keeper->worker_network = *keeper->network;
    keeper->rerun_at = NEVER;
    worker_start(&keeper->worker, keeper->loop,
                 &(struct discovery_options){.config = &keeper->setup->config,
                                             .network = &keeper->worker_network,
                                             .previous = &keeper->findings.catalog,
                                             .heard = &keeper->adverts.cache,
                                             .keys = &keeper->keys,
                                             .watch_portal_closely_until = schedule_portal_watch(
                                                 &keeper->state.history, clock_now()),
                                             .find_translators = true,
                                             .verbose = keeper->verbose,
                                             .on_findings = on_findings,
                                             .context = keeper});
}

struct loss {
    uint32_t ifindex;
    bool was_way_out;
};

static bool survives(const struct offer *offer, const void *context)
{
    const struct loss *loss = context;

    return offer->ifindex ? offer->ifindex != loss->ifindex : !loss->was_way_out;
}

void keeper_forget(struct keeper *keeper, uint32_t ifindex, bool was_way_out)
{
    worker_stop(&keeper->worker);
    filter_findings(&keeper->findings, survives, &(struct loss){ifindex, was_way_out});
    if (was_way_out)
        keeper->findings.catalog.resolver_prefix_count = 0;
    announcement_cache_expire(&keeper->adverts.cache, clock_now(), ifindex);
    for (size_t i = 0; i < keeper->surveyed.link_count; i++)
        if (keeper->surveyed.links[i].ifindex == ifindex)
            keeper->surveyed.links[i].ifindex = 0;
    publish_as_pending(keeper);
}

/* So that a restart leaves no gap. */
static void inherit(struct keeper *keeper)
{
    struct state *state = &keeper->state;

    if (state_read_place(keeper->place->kind, keeper->place->network_namespace, state) ||
        state->config_stamp != keeper->setup->stamp)
        memset(state, 0, sizeof *state);
    keeper->findings.catalog = state->catalog;
    catalog_keep_discovered(&keeper->findings.catalog);
    adverts_inherit(&keeper->adverts, &state->catalog);
    state->from_daemon = true;
    state->history = (struct history){0};
}

void keeper_start(struct keeper *keeper, struct loop *loop)
{
    keeper->loop = loop;
    timer_open(&keeper->publication, loop, publish, keeper);
    timer_open(&keeper->discovery, loop, start_worker, keeper);
    adverts_start(&keeper->adverts, loop);
    health_start(&keeper->health, loop, publish, keeper);
    hook_start(&keeper->hook, loop, &keeper->setup->config);
    inherit(keeper);
    publish_as_pending(keeper);
    start_worker(keeper);
}

void keeper_stop(struct keeper *keeper)
{
    worker_stop(&keeper->worker);
    keeper->state.from_daemon = false;
    keeper->state.expires = keeper->state.refresh_at;
    keeper->state.pending_until = 0;
    setup_label(keeper->setup, keeper->network, &keeper->state);
    write_if_changed(keeper);
}
