#include "daemon/decisions.h"

#include "discovery/schedule.h"

#include <stdlib.h>
#include <string.h>

static const millis PUBLICATION_DELAY = 50;
/* A lookup limits its own wait. This is longer, so that one which comes late in a slow discovery,
 * as at boot, waits too. Only lookups that would otherwise fail wait for a daemon. */
static const millis AWAITED_FOR = SECONDS(5);
static const millis REWRITE_PAUSE = SECONDS(10);
/* Readers count on us for this long after a discovery is due, as one may take a while. */
static const millis READERS_PATIENCE = SECONDS(30);

/* A link comes up in several steps, but however often things change, some discovery must finish. */
static const unsigned MOST_ABANDONED = 4;

enum transition {
    ON_START,
    ON_CHANGE,
    ON_END, /* settled or abandoned */
    TRANSITION_COUNT,
};

static const enum daemon_state next_states[DAEMON_STATE_COUNT][TRANSITION_COUNT] = {
    [DAEMON_RESTING] = {DAEMON_DISCOVERING, DAEMON_CHANGED, DAEMON_RESTING},
    [DAEMON_DISCOVERING] = {DAEMON_DISCOVERING, DAEMON_OVERTAKEN, DAEMON_RESTING},
    [DAEMON_CHANGED] = {DAEMON_DISCOVERING, DAEMON_CHANGED, DAEMON_CHANGED},
    [DAEMON_OVERTAKEN] = {DAEMON_DISCOVERING, DAEMON_OVERTAKEN, DAEMON_CHANGED},
};

/* One decision in the making. */
struct decision {
    struct daemon_memory *memory;
    millis now;
    struct actions actions;
    bool starts_afresh; /* for the next ranking */
};

static void move(struct daemon_memory *memory, enum transition transition)
{
    memory->state = next_states[memory->state][transition];
}

static bool is_discovering(const struct daemon_memory *memory)
{
    return memory->state == DAEMON_DISCOVERING || memory->state == DAEMON_OVERTAKEN;
}

static bool has_seen_change(const struct daemon_memory *memory)
{
    return memory->state == DAEMON_CHANGED || memory->state == DAEMON_OVERTAKEN;
}

static void request_discovery(struct daemon_memory *memory, millis when)
{
    memory->requested_at = earliest(memory->requested_at, when);
    memory->discover_at = earliest(memory->discover_at, when);
}

/* A discovery whose findings are settled may still await late replies, so it is stopped too. */
static void stop_discovery(struct decision *decision)
{
    decision->actions.stop_discovery = true;
    move(decision->memory, ON_END);
}

/* The caller asks for the discovery in its own time. This request only makes sure of one. */
static void tell_lookups_to_wait(struct decision *decision)
{
    struct state *published = &decision->memory->published;

    move(decision->memory, ON_CHANGE);
    published->pending_until = decision->now + AWAITED_FOR;
    published->expires = latest(published->expires, decision->now + READERS_PATIENCE);
    request_discovery(decision->memory, decision->now + WORTH_WAITING);
}

static void rank(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    const struct config *config = &memory->loaded->config;
    struct ranking_input input = {config, memory->network, decision->now,
                                  .starts_afresh = decision->starts_afresh};
    struct findings *all = must(malloc(sizeof *all));

    *all = memory->findings;
    announcement_cache_export(memory->heard, METHOD_RA, config, &memory->discovered_on,
                              &all->catalog);
    rank_findings(&input, all, &memory->published);
    health_follow(&memory->health, &memory->published.catalog,
                  fallback_may_ask_servers(config, memory->network), decision->now);
    input.passed_over = health_passed_over(&memory->health);
    input.stopped_answering = health_stopped_answering(&memory->health);
    if (input.passed_over.count > 0 || input.stopped_answering.count > 0)
        rank_findings(&input, all, &memory->published);
    decision->starts_afresh = false;
    free(all);
}

/* A discovery asks the fallback's servers only while they are needed, so that need starts one. */
static void follow_need_for_fallback(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    const struct pool *active = catalog_active_pool(&memory->published.catalog, decision->now);
    bool is_needed = fallback_may_ask_servers(&memory->loaded->config, memory->network) &&
                     (!active || active->offer.method == METHOD_FALLBACK ||
                      health_network_is_silent(&memory->health));

    if (is_needed && !memory->needs_fallback && !has_seen_change(memory)) {
        request_discovery(memory, throttle_admit(&memory->for_fallback, decision->now));
        if (!active && memory->requested_at <= decision->now)
            tell_lookups_to_wait(decision);
    }
    memory->needs_fallback = is_needed;
}

static void publish(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    const struct catalog *catalog = &memory->published.catalog;

    rank(decision);
    state_set_subnets(&memory->published, memory->network, &memory->found_on);
    memory->published.config_stamp = memory->loaded->stamp;
    memory->published.proof_basis = memory->loaded->proof_basis;
    memory->published.is_offline =
        (!network_is_online(memory->network) || memory->findings.failed) &&
        !memory->network->routes->has_ipv4();
    memory->publish_at = catalog->denial.expires ? catalog->denial.expires : NEVER;
    for (size_t i = 0; i < catalog->pool_count; i++)
        memory->publish_at = earliest(memory->publish_at, catalog->pools[i].offer.expires);
    follow_need_for_fallback(decision);
    decision->actions.publish = true;
}

static void publish_soon(struct decision *decision, millis delay)
{
    decision->memory->publish_at = earliest(decision->memory->publish_at, decision->now + delay);
}

static bool is_from_network(const struct offer *offer, const void *unused)
{
    (void)unused;
    return offer->method != METHOD_FALLBACK;
}

static void note_change(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    struct findings *findings = &memory->findings;

    if (loaded_config_end_proofs(memory->loaded, &memory->published, &findings->catalog))
        stop_discovery(decision);
    decision->starts_afresh |= memory->published.config_stamp != memory->loaded->stamp;
    /* No resolver has answered yet, so the network must get its turn before the fallback. */
    if (!findings->has_answer && (findings->failed || !findings->is_settled))
        catalog_filter(&findings->catalog, is_from_network, NULL);
    tell_lookups_to_wait(decision);
    publish(decision);
}

/* Goes on from the last run's state, so that a restart leaves no gap. */
static void on_started(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    struct state *published = &memory->published;

    memory->started = decision->now;
    memory->discover_at = memory->requested_at = decision->now;
    memory->for_host = (struct throttle){.interval = SECONDS(1), .burst = 10};
    memory->for_side_links = (struct throttle){.interval = SECONDS(60), .burst = 3};
    memory->for_announcements = (struct throttle){.interval = SECONDS(60), .burst = 2};
    memory->for_fallback = (struct throttle){.interval = SECONDS(20), .burst = 2};
    loaded_config_end_proofs(memory->loaded, published, &published->catalog);
    memory->findings.catalog = published->catalog;
    catalog_keep_discovered(&memory->findings.catalog);
    memory->found_on = *memory->network;
    published->from_daemon = true;
    published->history = (struct history){0};
    tell_lookups_to_wait(decision);
    publish(decision);
}

/* With the network's prefix in hand no lookup waits, so the news can wait for the burst to end. */
static void on_first_sign(struct decision *decision)
{
    if (!catalog_has_non_fallback_prefix(&decision->memory->published.catalog, decision->now))
        note_change(decision);
}

/* Only a few discoveries in a row are abandoned, or none would end while a link flaps. */
static void abandon_discovery(struct decision *decision)
{
    if (decision->memory->abandoned >= MOST_ABANDONED)
        return;
    decision->memory->abandoned += is_discovering(decision->memory);
    stop_discovery(decision);
}

static void on_network_changed(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    millis when = throttle_admit(&memory->for_host, decision->now);

    memory->published.history = (struct history){0};
    note_change(decision);
    if (when <= decision->now)
        abandon_discovery(decision);
    request_discovery(memory, when);
}

/* A side link may bring a prefix or a resolver, but it casts no doubt on what we have. */
static void on_side_links_changed(struct decision *decision)
{
    millis when = throttle_admit(&decision->memory->for_side_links, decision->now);

    if (when <= decision->now)
        on_first_sign(decision);
    request_discovery(decision->memory, when);
}

static bool is_lost(const struct offer *offer, const void *context)
{
    const struct daemon_event *loss = context;

    return offer->ifindex ? offer->ifindex == loss->lost_link : loss->led_to_resolver;
}

static bool survives(const struct offer *offer, const void *loss)
{
    return !is_lost(offer, loss);
}

static bool is_discovered_and_lost(const struct offer *offer, const void *loss)
{
    return offer->trust != TRUST_CONFIG && is_lost(offer, loss);
}

static void strike_off(struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->link_count; i++)
        if (network->links[i].ifindex == ifindex)
            network->links[i].ifindex = 0;
}

static void end_return(struct daemon_memory *memory)
{
    if (memory->returned_to)
        memory->returned_to->ifindex = 0;
    memory->returned_to = NULL;
}

static void remember_network(struct decision *decision, const struct daemon_event *loss)
{
    struct daemon_memory *memory = decision->memory;

    if (!catalog_has_offer(&memory->published.catalog, is_discovered_and_lost, loss))
        return;
    end_return(memory);

    struct known_network *known = known_networks_make_room(&memory->known);

    *known = (struct known_network){loss->lost_link,
                                    decision->now,
                                    memory->published.config_stamp,
                                    memory->published.proof_basis,
                                    memory->found_on,
                                    *memory->network,
                                    memory->findings.catalog,
                                    *memory->heard};
    catalog_filter(&known->offers, is_lost, loss);
}

/* What routers have said on the link since `lost_at` is the next network's. */
static void drop_offers_of_link(struct decision *decision, const struct daemon_event *event,
                                millis lost_at)
{
    struct daemon_memory *memory = decision->memory;
    bool had_offers = catalog_has_offer(&memory->findings.catalog, is_lost, event);

    catalog_filter(&memory->findings.catalog, survives, event);
    announcement_cache_forget(memory->heard, event->lost_link, lost_at);
    strike_off(&memory->discovering_on, event->lost_link);
    strike_off(&memory->discovered_on, event->lost_link);
    if (event->led_to_resolver) {
        stop_discovery(decision);
        health_forget_answers(&memory->health);
        memory->findings.catalog.resolver_prefix_count = 0;
        memory->findings.catalog.unanswered = ALL_METHODS;
        decision->starts_afresh = true;
        note_change(decision);
    } else if (had_offers) {
        on_network_changed(decision);
    }
}

static void on_link_lost(struct decision *decision, const struct daemon_event *event)
{
    if (event->led_to_resolver)
        remember_network(decision, event);
    drop_offers_of_link(decision, event, decision->now);
}

static bool is_unexpired(const struct offer *offer, const void *now)
{
    return *(const millis *)now < offer->expires;
}

/* Back on a known network, its offers serve at once. They go again if a new subnet shows, before a
 * discovery has confirmed them, that the host has moved after all. */
static void follow_return(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    struct catalog *found = &memory->findings.catalog;
    struct known_network *known = memory->returned_to;

    if (known && known_network_is_here(known, memory->network))
        return;
    if (known && known_network_has_new_subnet(known, memory->network))
        drop_offers_of_link(decision, &(struct daemon_event){EVENT_LINK_LOST, known->ifindex, true},
                            known->left_at);
    end_return(memory);
    known = memory->returned_to =
        known_networks_find(&memory->known, memory->loaded, memory->network);
    if (!known)
        return;
    stop_discovery(decision);
    catalog_copy_offers(found, &known->offers, is_unexpired, &decision->now);
    for (size_t i = 0; i < known->offers.resolver_prefix_count; i++)
        catalog_add_resolver_prefix(found, &known->offers.resolver_prefixes[i]);
    announcement_cache_restore(memory->heard, &known->heard, known->ifindex);
    memory->found_on = known->found_on;
    memory->discovered_on = *memory->network;
}

/* An advertised prefix takes effect at once. Finding its NAT64, or using an advertised
 * resolver or domain, needs a discovery. */
static void on_announcement(struct decision *decision, unsigned kinds)
{
    struct daemon_memory *memory = decision->memory;

    if (!memory->loaded->config.domain_sources[SOURCE_RA])
        kinds &= ~(1U << ANNOUNCED_DOMAIN);
    publish_soon(decision, PUBLICATION_DELAY);
    if (kinds & ~(1U << ANNOUNCED_DNS64))
        request_discovery(memory, throttle_admit(&memory->for_announcements, decision->now));
}

static bool is_from_lost_link(const struct offer *offer, const void *discovered_on)
{
    return offer->ifindex && !network_link(discovered_on, offer->ifindex);
}

/* Our own cache is the authority on Router Advertisements. */
static bool is_worth_taking(const struct offer *offer, const void *discovered_on)
{
    return offer->method != METHOD_RA && !is_from_lost_link(offer, discovered_on);
}

/* Only settled findings change the notes, so that `status` does not lose them meanwhile. */
static void take_findings(struct daemon_memory *memory, const struct findings *findings)
{
    struct catalog *catalog = &memory->findings.catalog;
    struct note notes[MAX_NOTES];
    uint32_t note_count = catalog->note_count;

    memcpy(notes, catalog->notes, sizeof notes);
    memory->findings = *findings;
    memory->discovered_on = memory->discovering_on;
    catalog_filter(catalog, is_worth_taking, &memory->discovered_on);
    if (!findings->is_settled) {
        memcpy(catalog->notes, notes, sizeof notes);
        catalog->note_count = note_count;
    }
}

/* An offer that has only outlasted silence was not found on the subnets that are new. */
static void note_where_found(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;
    const struct pool *best = catalog_first_pool(&memory->published.catalog, decision->now);

    if (best && (best->offer.method == METHOD_RA
                     ? announcement_cache_last_heard(memory->heard, &best->prefix) <
                           memory->discovering_since
                     : memory->findings.catalog.unanswered & 1U << best->offer.method))
        return;
    memory->found_on = memory->discovering_on;
    state_set_subnets(&memory->published, memory->network, &memory->found_on);
    end_return(memory);
}

static void on_findings(struct decision *decision, const struct findings *findings)
{
    struct daemon_memory *memory = decision->memory;
    struct state *published = &memory->published;
    millis now = decision->now;

    take_findings(memory, findings);
    /* An offer from a link that has gone may have kept the other methods from being asked. */
    if (catalog_has_offer(&findings->catalog, is_from_lost_link, &memory->discovered_on))
        request_discovery(memory, throttle_admit(&memory->for_host, now));
    if (findings->is_settled) {
        millis pending_until = has_seen_change(memory) ? published->pending_until : 0;

        move(memory, ON_END);
        memory->abandoned = 0;
        rank(decision);
        schedule_refresh(&memory->findings, now, published);
        published->pending_until = pending_until;
        memory->discover_at =
            findings->is_outdated ? now : earliest(published->refresh_at, memory->requested_at);
    }
    published->expires = latest(published->refresh_at, now) + READERS_PATIENCE;
    publish(decision);
    note_where_found(decision);
    /* A silent resolver must not hold up the services that start after us. */
    decision->actions.report_ready =
        !published->pending_until || now >= memory->started + WORTH_WAITING;
}

/* Leaves a state that readers check for themselves, as when there is no daemon. */
static void on_stopping(struct decision *decision)
{
    struct state *published = &decision->memory->published;

    stop_discovery(decision);
    published->from_daemon = published->is_offline = false;
    published->expires = published->refresh_at;
    published->pending_until = 0;
    decision->actions.publish = true;
}

static void take_event(struct decision *decision, const struct daemon_event *event)
{
    switch (event->kind) {
    case EVENT_STARTED:
        on_started(decision);
        break;
    case EVENT_FIRST_SIGN:
        on_first_sign(decision);
        break;
    case EVENT_NETWORK_CHANGED:
        follow_return(decision);
        on_network_changed(decision);
        break;
    case EVENT_SIDE_LINKS_CHANGED:
        on_side_links_changed(decision);
        break;
    case EVENT_LINK_LOST:
        on_link_lost(decision, event);
        break;
    case EVENT_ROUTES_CHANGED:
        publish_soon(decision, PUBLICATION_DELAY);
        break;
    case EVENT_ANNOUNCEMENT:
        on_announcement(decision, event->kinds);
        break;
    case EVENT_FINDINGS:
        on_findings(decision, event->findings);
        break;
    case EVENT_PROBE_ENDED:
        if (health_note_result(&decision->memory->health, &event->probed, event->result,
                               decision->now))
            publish(decision);
        break;
    case EVENT_WRITE_FAILED:
        publish_soon(decision, REWRITE_PAUSE);
        break;
    case EVENT_TIMER:
        break;
    case EVENT_STOPPING:
        on_stopping(decision);
    }
}

/* What is due is done when the timer fires, so that a burst of events comes first. */
static void do_what_is_due(struct decision *decision)
{
    struct daemon_memory *memory = decision->memory;

    if (decision->now >= memory->publish_at)
        publish(decision);
    health_advance(&memory->health, decision->now, &decision->actions.probes);
    if (is_discovering(memory) || decision->now < memory->discover_at)
        return;
    move(memory, ON_START);
    memory->discovering_on = *memory->network;
    memory->discovering_since = decision->now;
    if (!catalog_first_pool(&memory->published.catalog, decision->now))
        memory->found_on = *memory->network;
    memory->discover_at = memory->requested_at = NEVER;
    decision->actions.start_discovery = true;
}

struct actions daemon_decide(struct daemon_memory *memory, const struct daemon_event *event,
                             millis now)
{
    struct decision decision = {memory, now};

    take_event(&decision, event);
    if (event->kind == EVENT_TIMER || event->kind == EVENT_STARTED)
        do_what_is_due(&decision);
    decision.actions.wake_at = earliest(earliest(memory->publish_at, health_due(&memory->health)),
                                        is_discovering(memory) ? NEVER : memory->discover_at);
    return decision.actions;
}

struct discovery_options daemon_discovery_options(const struct daemon_memory *memory, millis now)
{
    return (struct discovery_options){
        .config = &memory->loaded->config,
        .network = &memory->discovering_on,
        .previous = &memory->findings.catalog,
        .heard = memory->heard,
        .watch_portal_closely_until = schedule_portal_watch(&memory->published.history, now),
        .unchanged_since = memory->published.history.unchanged_since,
        .finds_nat64_addresses = true,
        .network_is_silent = health_network_is_silent(&memory->health),
    };
}
