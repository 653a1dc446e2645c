#include "daemon/publisher.h"

#include "discovery/ranking.h"
#include "discovery/schedule.h"
#include "net/service_manager.h"
#include "state/reader.h"
#include "state/writer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const millis PUBLICATION_DELAY = 50;
/* Readers count on us for this long after a discovery is due, as one may take a while. */
static const millis READERS_PATIENCE = SECONDS(30);

/* A link comes up in several steps, but however often things change, some discovery must finish. */
static const unsigned MOST_ABANDONED = 4;

static bool is_not_of_method(const struct offer *offer, const void *method)
{
    return offer->method != *(const enum method *)method;
}

static void rank_all(struct publisher *publisher)
{
    const struct config *config = &publisher->loaded->config;
    const struct network *network = publisher->network;
    struct findings *all = must(malloc(sizeof *all));

    *all = publisher->findings;
    announcement_cache_export(&publisher->ra_listener.cache, METHOD_RA, config,
                              &publisher->discovered_on, &all->catalog);
    rank_findings(config, network, all, NULL, &publisher->state);
    health_follow(&publisher->health, &publisher->state.catalog, fallback_may_ask_servers(config));

    struct prefix_list silent = health_passed_over(&publisher->health);

    if (silent.count > 0)
        rank_findings(config, network, all, &silent, &publisher->state);
    free(all);
}

static void mark_pending(struct publisher *publisher)
{
    publisher->is_outdated = true;
    publisher->state.pending_until = clock_now() + WORTH_WAITING;
    publisher->state.expires = latest(publisher->state.expires, clock_now() + READERS_PATIENCE);
}

/* A discovery asks the fallback's servers only while they are needed, so that need starts one. */
static void follow_need_for_fallback(struct publisher *publisher)
{
    const struct pool *active = catalog_active_pool(&publisher->state.catalog, clock_now());
    bool is_needed =
        fallback_may_ask_servers(&publisher->loaded->config) &&
        (!active || active->offer.is_fallback || health_network_is_silent(&publisher->health));

    if (is_needed && !publisher->needs_fallback && !publisher->is_outdated) {
        publisher->on_need_for_fallback(publisher->context);
        if (!active && publisher->rerun_at <= clock_now())
            mark_pending(publisher);
    }
    publisher->needs_fallback = is_needed;
}

static bool is_offline(const struct publisher *publisher)
{
    return (!network_is_online(publisher->network) || publisher->findings.failed) &&
           !network_has_ipv4_route();
}

static void announce(struct publisher *publisher)
{
    const struct pool *pool = catalog_active_pool(&publisher->state.catalog, clock_now());
    struct address_text prefix = pool ? prefix_text(&pool->prefix) : (struct address_text){""};

    /* Between two networks, the next prefix is about to be known. */
    if ((!pool && publisher->state.pending_until) ||
        strcmp(prefix.text, publisher->hook.newest.text) == 0)
        return;
    if (pool)
        say("the active prefix is %s (%s, %s)", prefix.text, offer_method_name(&pool->offer),
            trust_names[pool->offer.trust]);
    else
        say("no prefix is active");
    hook_announce(&publisher->hook, &prefix);
}

static void write_if_changed(struct publisher *publisher)
{
    struct state *state = &publisher->state;

    state_seal(state);
    if (state->checksum == publisher->published)
        return;
    if (state_write(publisher->directory, state)) {
        publisher->published = state->checksum;
        return;
    }
    say("cannot publish the state in %s: %s", publisher->directory->path, strerror(errno));
    /* The old state file may name a prefix that we know to be gone. */
    unlinkat(publisher->directory->descriptor, directory_file(publisher->directory, "state").text,
             0);
    timer_advance(&publisher->publication, clock_now() + SECONDS(10));
}

static void publish(void *context)
{
    struct publisher *publisher = context;
    const struct catalog *catalog = &publisher->state.catalog;

    rank_all(publisher);
    loaded_config_label(publisher->loaded, publisher->network, &publisher->state);
    publisher->state.is_offline = is_offline(publisher);

    millis next = catalog->denial.expires ? catalog->denial.expires : NEVER;

    for (size_t i = 0; i < catalog->pool_count; i++)
        next = earliest(next, catalog->pools[i].offer.expires);
    timer_set(&publisher->publication, next);
    follow_need_for_fallback(publisher);
    write_if_changed(publisher);
    announce(publisher);
}

void publisher_publish_soon(struct publisher *publisher)
{
    timer_advance(&publisher->publication, clock_now() + PUBLICATION_DELAY);
}

static bool is_networks(const struct offer *offer, const void *unused)
{
    (void)unused;
    return !offer->is_fallback;
}

void publisher_note_change(struct publisher *publisher)
{
    struct findings *findings = &publisher->findings;

    if (loaded_config_end_proofs(publisher->loaded, &publisher->state, &findings->catalog))
        worker_stop(&publisher->worker);
    /* No resolver has answered yet, so the network must get its turn before the fallback. */
    if (!findings->has_answer && (findings->failed || !findings->is_settled))
        catalog_filter(&findings->catalog, is_networks, NULL);
    mark_pending(publisher);
    publish(publisher);
}

/* A worker whose findings are settled only awaits late replies, and gives way to a new one. */
static bool is_discovering(const struct publisher *publisher)
{
    return publisher->worker.pid && !publisher->worker.is_settled;
}

void publisher_discover_at(struct publisher *publisher, millis when, bool abandon)
{
    if (abandon && publisher->abandoned < MOST_ABANDONED) {
        publisher->abandoned += is_discovering(publisher);
        worker_stop(&publisher->worker);
    }
    publisher->rerun_at = earliest(publisher->rerun_at, when);
    if (!is_discovering(publisher))
        timer_advance(&publisher->discovery, when);
}

/* Only settled findings change the notes, so that a note that recurs is not logged again. */
static void take_findings(struct publisher *publisher, const struct findings *findings)
{
    struct catalog *catalog = &publisher->findings.catalog;
    struct catalog *before = must(malloc(sizeof *before));

    *before = *catalog;
    publisher->findings = *findings;
    publisher->discovered_on = publisher->worker_network;
    /* Our own cache is the authority on Router Advertisements. */
    catalog_filter(&publisher->findings.catalog, is_not_of_method, &(enum method){METHOD_RA});
    if (!findings->is_settled) {
        memcpy(catalog->notes, before->notes, sizeof catalog->notes);
        catalog->note_count = before->note_count;
    }
    for (size_t i = 0; i < catalog->note_count; i++)
        if (!catalog_has_note(before, catalog->notes[i]))
            say("%s", catalog->notes[i]);
    free(before);
}

void publisher_report_ready(struct publisher *publisher)
{
    if (!publisher->ready)
        service_notify("READY=1");
    publisher->ready = true;
}

static void on_findings(void *context, const struct findings *findings)
{
    struct publisher *publisher = context;
    struct state *state = &publisher->state;
    millis now = clock_now();

    take_findings(publisher, findings);
    if (findings->is_settled) {
        millis pending_until = publisher->is_outdated ? state->pending_until : 0;

        publisher->abandoned = 0;
        rank_all(publisher);
        schedule_refresh(&publisher->findings, now, state);
        state->pending_until = pending_until;
        timer_set(&publisher->discovery,
                  findings->is_outdated ? now : earliest(state->refresh_at, publisher->rerun_at));
    }
    state->expires = latest(state->refresh_at, now) + READERS_PATIENCE;
    publish(publisher);
    /* A silent resolver must not hold up the services that start after us. */
    if (!state->pending_until || now >= publisher->started + WORTH_WAITING)
        publisher_report_ready(publisher);
}

static void start_worker(void *context)
{
    struct publisher *publisher = context;

    publisher->worker_network = *publisher->network;
    publisher->rerun_at = NEVER;
    publisher->is_outdated = false;
    worker_start(&publisher->worker, publisher->loop,
                 &(struct discovery_options){
                     .config = &publisher->loaded->config,
                     .network = &publisher->worker_network,
                     .previous = &publisher->findings.catalog,
                     .heard = &publisher->ra_listener.cache,
                     .keys = &publisher->keys,
                     .watch_portal_closely_until =
                         schedule_portal_watch(&publisher->state.history, clock_now()),
                     .find_translators = true,
                     .network_is_silent = health_network_is_silent(&publisher->health),
                     .verbose = publisher->verbose,
                     .on_findings = on_findings,
                     .context = publisher});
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

void publisher_forget(struct publisher *publisher, uint32_t ifindex, bool was_way_out)
{
    worker_stop(&publisher->worker);
    catalog_filter(&publisher->findings.catalog, survives, &(struct loss){ifindex, was_way_out});
    if (was_way_out)
        publisher->findings.catalog.resolver_prefix_count = 0;
    announcement_cache_expire(&publisher->ra_listener.cache, clock_now(), ifindex);
    for (size_t i = 0; i < publisher->discovered_on.link_count; i++)
        if (publisher->discovered_on.links[i].ifindex == ifindex)
            publisher->discovered_on.links[i].ifindex = 0;
    publisher_note_change(publisher);
}

/* Starts from the last run's state, so that a restart leaves no gap. */
static void inherit(struct publisher *publisher)
{
    struct state *state = &publisher->state;

    if (state_read_from(publisher->directory->kind, publisher->directory->network_namespace,
                        state) ||
        state->config_stamp != publisher->loaded->stamp)
        memset(state, 0, sizeof *state);
    loaded_config_end_proofs(publisher->loaded, state, &state->catalog);
    publisher->findings.catalog = state->catalog;
    catalog_keep_discovered(&publisher->findings.catalog);
    ra_listener_inherit(&publisher->ra_listener, &state->catalog);
    state->from_daemon = true;
    state->history = (struct history){0};
}

void publisher_start(struct publisher *publisher, struct loop *loop)
{
    publisher->loop = loop;
    publisher->started = clock_now();
    timer_open(&publisher->publication, loop, publish, publisher);
    timer_open(&publisher->discovery, loop, start_worker, publisher);
    ra_listener_start(&publisher->ra_listener, loop);
    health_start(&publisher->health, loop, publish, publisher);
    hook_start(&publisher->hook, loop, &publisher->loaded->config);
    inherit(publisher);
    mark_pending(publisher);
    publish(publisher);
    start_worker(publisher);
}

void publisher_stop(struct publisher *publisher)
{
    worker_stop(&publisher->worker);
    publisher->state.from_daemon = false;
    publisher->state.is_offline = false;
    publisher->state.expires = publisher->state.refresh_at;
    publisher->state.pending_until = 0;
    loaded_config_label(publisher->loaded, publisher->network, &publisher->state);
    write_if_changed(publisher);
}
