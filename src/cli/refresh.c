#include "cli/refresh.h"

#include "cli/cli.h"
#include "discovery/ranking.h"
#include "state/reader.h"
#include "state/system.h"
#include "state/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* When lookups conclude that a discovery under way has died. */
static const millis PRESUMED_DEAD = SECONDS(5);
static const millis BAD_CONFIG_PAUSE = SECONDS(60);

/* A running daemon is the only writer of its file. Other results go to the user's own place. */
static bool publish(const struct refresh_options *options, struct state *state)
{
    CLEANUP(place_close) struct place place;
    bool opened =
        place_open_writable(&place, options->on_request ? PLACE_SHARED : place_for_helper());

    if (opened && place.kind == PLACE_SHARED && place_is_locked(&place, "daemon")) {
        /* The daemon takes this as a request to look again itself. */
        if (options->on_request && !state->pending_until)
            utimensat(place.directory, place_file(&place, "daemon").text, NULL,
                      AT_SYMLINK_NOFOLLOW);
        place_close(&place);
        opened = place_open_writable(&place, PLACE_PRIVATE);
    }
    if (opened && state_write(&place, state))
        return true;
    say("cannot publish the state in %s: %s", place.path, strerror(errno));
    return false;
}

struct refresh {
    const struct setup *setup;
    const struct refresh_options *options;
    struct state *state;
};

/* Lets lookups have the policy and what prefixes there are, while the network is still asked. */
static bool publish_pending(const struct refresh *refresh, const struct findings *so_far,
                            millis pending_until)
{
    struct state *state = refresh->state;

    compose_catalog(&refresh->setup->config, so_far, NULL, 0, state);
    state->pending_until = pending_until;
    state->refresh_at = state->expires = pending_until ? clock_now() + PRESUMED_DEAD : 0;
    return publish(refresh->options, state);
}

/* If there is no prefix yet, lookups wait out their time, since SRV may still answer in it. */
static void publish_interim(void *context, const struct findings *so_far)
{
    const struct refresh *refresh = context;

    publish_pending(refresh, so_far, latest(refresh->state->pending_until, clock_now()));
}

/* Leaves in `state` what the last discovery with this config hands on, or nothing. */
static void inherit(const struct setup *setup, struct state *state)
{
    enum place_kind kind;

    if (!state_read(state, &kind) || state->config_stamp != setup->stamp)
        memset(state, 0, sizeof *state);
    state->from_daemon = false;
    setup_label(setup, state);
}

bool refresh_state(const struct setup *setup, const struct refresh_options *options,
                   struct state *state)
{
    inherit(setup, state);

    struct catalog *previous = must(malloc(sizeof *previous));
    struct findings *findings = must(calloc(1, sizeof *findings));
    struct refresh refresh = {setup, options, state};
    struct network network;

    *previous = state->catalog;

    bool published =
        catalog_active_pool(previous, clock_now()) ||
        publish_pending(&refresh, findings, options->policy_only ? 0 : clock_now() + WORTH_WAITING);

    if (!options->policy_only) {
        network_read(&network);
        discovery_run(&(struct discovery_options){.config = &setup->config,
                                                  .network = &network,
                                                  .previous = previous,
                                                  .find_translators = options->find_translators,
                                                  .verbose = options->verbose,
                                                  .on_interim = publish_interim,
                                                  .context = &refresh},
                      findings);
        compose_catalog(&setup->config, findings, NULL, 0, state);
        compose_schedule(findings, state);
        published = published && publish(options, state);
    }
    free(findings);
    free(previous);
    return published;
}

/* Keeps lookups from starting a helper each. What root made of an unreadable config stays. */
static void give_up(const struct setup *setup, const char *reason)
{
    static struct state state;

    inherit(setup, &state);
    state.pending_until = 0;
    state.refresh_at = state.expires = clock_now() + BAD_CONFIG_PAUSE;
    catalog_note(&state.catalog, "%s", reason);
    publish(&(struct refresh_options){0}, &state);
}

/* No helper may hold the lock for ever, whatever a resolver or a config that is a FIFO does. */
static const unsigned HELPER_SECONDS = 60;

int refresh_as_helper(bool policy_only)
{
    static struct state state;
    static struct setup setup;
    char error[CONFIG_ERROR_SIZE];
    enum place_kind kind;
    sigset_t none;

    sigemptyset(&none);
    (void)signal(SIGALRM, SIG_DFL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    alarm(HELPER_SECONDS);
    if (state_read(&state, &kind) && (policy_only || state_is_current(&state, clock_now())))
        return EXIT_GOOD;
    if (!setup_load(&setup, error)) {
        give_up(&setup, error);
        return EXIT_USAGE;
    }
    return refresh_state(&setup, &(struct refresh_options){.policy_only = policy_only}, &state)
               ? EXIT_GOOD
               : EXIT_NOT_FOUND;
}

void state_obtain(const struct setup *setup, struct state *state)
{
    enum place_kind kind;
    millis now = clock_now();

    if (!state_read(state, &kind) || state->pending_until ||
        !(state_is_current(state, now) || catalog_active_pool(&state->catalog, now)))
        refresh_state(setup, &(struct refresh_options){0}, state);
}
