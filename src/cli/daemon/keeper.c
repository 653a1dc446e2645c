#include "cli/daemon/keeper.h"

#include "cli/cli.h"
#include "cli/service.h"
#include "discovery/ranking.h"
#include "state/reader.h"
#include "state/system.h"
#include "state/writer.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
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
    board_export(&keeper->adverts.board, METHOD_RA, config, &keeper->surveyed, &all->catalog);
    compose_catalog(config, all, NULL, 0, &keeper->state);
    health_follow(&keeper->health, &keeper->state.catalog);
    if (health->silent_count > 0)
        compose_catalog(config, all, health->silent, health->silent_count, &keeper->state);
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
    setup_label(keeper->setup, &keeper->state);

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

static void abandon_worker(struct keeper *keeper)
{
    if (keeper->worker && kill(keeper->worker, SIGKILL) == 0)
        waitpid(keeper->worker, NULL, 0);
    keeper->worker = 0;
}

static void post_interim(void *context, const struct findings *findings)
{
    struct mailbox *mailbox = context;

    mailbox->interim = *findings;
    mailbox->has_interim = true;
    kill(mailbox->daemon, SIGCHLD);
}

static void start_worker(void *context)
{
    struct keeper *keeper = context;

    keeper->worker_network = *keeper->network;
    keeper->rerun_at = NEVER;
    keeper->mailbox->has_interim = false;
    keeper->worker = fork();
    if (keeper->worker < 0) {
        say("cannot start a discovery: %s", strerror(errno));
        keeper->worker = 0;
        timer_set(&keeper->discovery, clock_now() + SECONDS(10));
    } else if (keeper->worker == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        closefrom(STDERR_FILENO + 1);
        discovery_run(&(struct discovery_options){.config = &keeper->setup->config,
                                                  .network = &keeper->worker_network,
                                                  .previous = &keeper->findings.catalog,
                                                  .heard = &keeper->adverts.board,
                                                  .find_translators = true,
                                                  .verbose = keeper->verbose,
                                                  .on_interim = post_interim,
                                                  .context = keeper->mailbox},
                      &keeper->mailbox->final);
        _exit(EXIT_SUCCESS);
    }
}

void keeper_discover_at(struct keeper *keeper, millis when, bool abandon)
{
    /* However often things change, every other discovery gets to finish. */
    if (abandon && !keeper->abandoned_last) {
        keeper->abandoned_last = keeper->worker;
        abandon_worker(keeper);
        keeper->state.failing_since = 0;
    }
    if (keeper->worker)
        keeper->rerun_at = earliest(keeper->rerun_at, when);
    else
        timer_advance(&keeper->discovery, when);
}

static void log_new_notes(const struct catalog *before, const struct catalog *now)
{
    for (size_t i = 0; i < now->note_count; i++)
        if (!catalog_has_note(before, now->notes[i]))
            say("%s", now->notes[i]);
}

static void take_findings(struct keeper *keeper, const struct findings *findings)
{
    keeper->findings = *findings;
    keeper->surveyed = keeper->worker_network;
    /* Our own board is the authority on Router Advertisements. */
    filter_findings(&keeper->findings, is_not_of_method, &(enum method){METHOD_RA});
}

/* The notes stay, so that those which come again are not logged again. */
static void take_interim(struct keeper *keeper)
{
    struct findings *interim = &keeper->mailbox->interim;

    memcpy(interim->catalog.notes, keeper->findings.catalog.notes, sizeof interim->catalog.notes);
    interim->catalog.note_count = keeper->findings.catalog.note_count;
    interim->translators_unknown = true;
    take_findings(keeper, interim);
}

void keeper_reap(struct keeper *keeper)
{
    struct state *state = &keeper->state;
    int status = 0;

    hook_reap(&keeper->hook);
    if (keeper->worker && atomic_exchange(&keeper->mailbox->has_interim, false)) {
        take_interim(keeper);
        publish(keeper);
    }
    if (!keeper->worker || waitpid(keeper->worker, &status, WNOHANG) <= 0)
        return;
    keeper->worker = 0;
    keeper->abandoned_last = false;
    if (status == 0) {
        log_new_notes(&keeper->findings.catalog, &keeper->mailbox->final.catalog);
        take_findings(keeper, &keeper->mailbox->final);
    } else {
        say("a discovery ended abnormally");
        keeper->findings.failed = true;
        keeper->findings.recheck_at = NEVER;
    }
    compose_schedule(&keeper->findings, state);
    state->expires = state->refresh_at + READERS_PATIENCE;
    timer_set(&keeper->discovery, earliest(state->refresh_at, keeper->rerun_at));
    publish(keeper);
    if (!keeper->ready)
        service_notify("READY=1");
    keeper->ready = true;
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
    abandon_worker(keeper);
    filter_findings(&keeper->findings, survives, &(struct loss){ifindex, was_way_out});
    if (was_way_out)
        keeper->findings.catalog.resolver_prefix_count = 0;
    board_sweep(&keeper->adverts.board, clock_now(), ifindex);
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
    keeper->findings.catalog.note_count = 0;
    filter_findings(&keeper->findings, is_not_of_method, &(enum method){METHOD_STATIC});
    adverts_inherit(&keeper->adverts, &state->catalog);
    state->from_daemon = true;
    state->failing_since = 0;
}

void keeper_start(struct keeper *keeper, struct loop *loop)
{
    void *shared = mmap(NULL, sizeof *keeper->mailbox, PROT_READ | PROT_WRITE,
                        MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    keeper->mailbox = must(shared == MAP_FAILED ? NULL : shared);
    keeper->mailbox->daemon = getpid();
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
    abandon_worker(keeper);
    keeper->state.from_daemon = false;
    keeper->state.expires = keeper->state.refresh_at;
    keeper->state.pending_until = 0;
    setup_label(keeper->setup, &keeper->state);
    write_if_changed(keeper);
}
