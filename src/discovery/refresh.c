#include "discovery/refresh.h"

#include "discovery/ranking.h"
#include "discovery/schedule.h"
#include "discovery/worker.h"
#include "helper/spawn.h"
#include "lookup/hosts_file.h"
#include "os/environment.h"
#include "state/reader.h"
#include "state/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* When lookups conclude that a discovery under way has died. */
static const millis PRESUMED_DEAD = SECONDS(5);
static const millis BAD_CONFIG_PAUSE = SECONDS(60);

/* A running daemon is the only writer of its file. Other results go to the user's own directory. */
static bool publish(const struct refresh_options *options, struct state *state)
{
    if (options->hand_over)
        return options->hand_over(state);

    CLEANUP(directory_close) struct state_directory directory;
    bool opened = directory_open_writable(&directory, options->on_request ? DIRECTORY_SHARED
                                                                          : directory_for_helper());

    if (opened && directory.kind == DIRECTORY_SHARED && directory_is_locked(&directory, "daemon")) {
        /* The daemon takes this as a request to look again itself. */
        if (options->on_request && !state->pending_until)
            utimensat(directory.descriptor, directory_file(&directory, "daemon").text, NULL,
                      AT_SYMLINK_NOFOLLOW);
        directory_close(&directory);
        opened = directory_open_writable(&directory, DIRECTORY_PRIVATE);
    }
    if (!opened || !state_write(&directory, state)) {
        say("cannot publish the state in %s: %s", directory.path, strerror(errno));
        return false;
    }
    if (!state->pending_until && !options->policy_only)
        hosts_file_index(&directory);
    return true;
}

bool refresh_publish(struct state *state)
{
    return publish(&(struct refresh_options){0}, state);
}

struct refresh {
    const struct loaded_config *loaded;
    const struct refresh_options *options;
    struct state *state;
    struct network network;
    struct catalog previous;
    struct worker worker;
    bool is_settled;
    bool can_publish;
};

static void rank(const struct refresh *refresh, const struct findings *findings)
{
    rank_findings(&(struct ranking_input){&refresh->loaded->config, &refresh->network, clock_now()},
                  findings, refresh->state);
}

/* Lets lookups have the policy and what prefixes there are, while the network is still asked. */
static void publish_pending(struct refresh *refresh, const struct findings *so_far,
                            millis pending_until)
{
    struct state *state = refresh->state;

    rank(refresh, so_far);
    state->pending_until = pending_until;
    state->refresh_at = state->expires = pending_until ? clock_now() + PRESUMED_DEAD : 0;
    refresh->can_publish = refresh->can_publish && publish(refresh->options, state);
}

static bool is_still_published(const struct state *state)
{
    static struct state published;
    enum directory_kind kind;

    return state_read(&published, &kind) && published.written == state->written;
}

static void on_findings(void *context, const struct findings *findings)
{
    struct refresh *refresh = context;
    struct state *state = refresh->state;

    /* If there is no prefix yet, lookups wait until their deadline, since one may still come. */
    if (!findings->is_settled) {
        publish_pending(refresh, findings,
                        state->pending_until ? state->pending_until : clock_now());
        return;
    }
    /* A late reply must not undo the work of a newer discovery. */
    if (refresh->is_settled && !is_still_published(state))
        return;
    refresh->is_settled = true;
    rank(refresh, findings);
    schedule_refresh(findings, clock_now(), state);
    refresh->can_publish = refresh->can_publish && publish(refresh->options, state);
}

/* Leaves in `state` what the last discovery with this config hands on, or nothing. */
static void inherit(const struct loaded_config *loaded, bool is_read, struct state *state)
{
    enum directory_kind kind;

    if (!(is_read || state_read(state, &kind)) || state->config_stamp != loaded->stamp)
        memset(state, 0, sizeof *state);
    state->from_daemon = state->is_offline = false;
}

static void run_discovery(struct refresh *refresh)
{
    static struct loop loop;
    const struct refresh_options *options = refresh->options;
    millis hurry_at = options->in_a_hurry ? clock_now() + WORTH_WAITING : NEVER;

    loop_open(&loop);
    worker_start(
        &refresh->worker, &loop,
        &(struct discovery_options){.config = &refresh->loaded->config,
                                    .network = &refresh->network,
                                    .previous = &refresh->previous,
                                    .finds_nat64_addresses = options->finds_nat64_addresses,
                                    .verbose = options->verbose,
                                    .on_findings = on_findings,
                                    .context = refresh});
    while (!refresh->is_settled && clock_now() < hurry_at)
        loop_step(&loop);
    /* With no daemon to do it, the helper stays to send lost packets again. */
    if (options->keeps_listening) {
        fcntl(HELPER_LOCK_DESCRIPTOR, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK});
        while (refresh->worker.pid &&
               !catalog_has_non_fallback_prefix(&refresh->state->catalog, clock_now()))
            loop_step(&loop);
    }
    worker_stop(&refresh->worker);
}

bool refresh_state(const struct loaded_config *loaded, const struct refresh_options *options,
                   struct state *state)
{
    static const struct findings nothing;
    struct refresh *refresh = must(malloc(sizeof *refresh));

    *refresh = (struct refresh){loaded, options, state, .can_publish = true};
    inherit(loaded, options->hand_over, state);
    loaded_config_end_proofs(loaded, state, &state->catalog);
    network_read(&refresh->network);
    loaded_config_label(loaded, &refresh->network, state);
    refresh->previous = state->catalog;
    catalog_keep_discovered(&refresh->previous);
    if (!catalog_first_pool(&state->catalog, clock_now()))
        publish_pending(refresh, &nothing, options->policy_only ? 0 : clock_now() + WORTH_WAITING);
    if (!options->policy_only)
        run_discovery(refresh);

    bool published = refresh->can_publish;

    free(refresh);
    return published;
}

/* Publishes the failure, so that lookups do not each start a helper. If root has published a state
 * from a config that we cannot read, its contents are kept. */
static void give_up(struct loaded_config *loaded, const char *reason)
{
    static struct state state;
    static struct network network;

    inherit(loaded, false, &state);
    if (!loaded->config.trust_anchors[0] ||
        (access(loaded->config.trust_anchors, R_OK) < 0 && errno == EACCES))
        loaded->proof_basis = state.proof_basis; /* we cannot work it out */
    loaded_config_end_proofs(loaded, &state, &state.catalog);
    network_read(&network);
    loaded_config_label(loaded, &network, &state);
    state.pending_until = 0;
    state.refresh_at = state.expires = clock_now() + BAD_CONFIG_PAUSE;
    catalog_note(&state.catalog, "%s", reason);
    refresh_publish(&state);
}

/* No helper may hold the lock for ever, whatever a resolver or a config that is a FIFO does. */
static const unsigned HELPER_SECONDS = 150;

/* The caller's directory may be on a disk that is about to be unmounted. */
static void leave_directory(void)
{
    char directory[PATH_MAX];

    for (size_t i = 0; i < HELPER_VARIABLE_COUNT; i++) {
        const char *path = environment_text(helper_variables[i]);
        char *absolute = NULL;

        if (path && *path != '/' && getcwd(directory, sizeof directory) &&
            asprintf(&absolute, "%s/%s", directory, path) >= 0) {
            setenv(helper_variables[i], absolute, 1);
            free(absolute);
        }
    }
    (void)!chdir("/");
}

int refresh_as_helper(const struct refresh_options *options)
{
    static struct state state;
    static struct loaded_config loaded;
    char error[CONFIG_ERROR_SIZE];
    enum directory_kind kind;
    sigset_t none;

    sigemptyset(&none);
    (void)signal(SIGALRM, SIG_DFL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    alarm(HELPER_SECONDS);
    leave_directory();
    if (state_read(&state, &kind) &&
        (options->policy_only || phase_is_tended(state_phase(&state, clock_now()))))
        return EXIT_GOOD;
    if (!loaded_config_read(&loaded, error)) {
        give_up(&loaded, error);
        return EXIT_USAGE;
    }
    return refresh_state(&loaded, options, &state) ? EXIT_GOOD : EXIT_NOT_FOUND;
}

void state_obtain(const struct loaded_config *loaded, bool in_a_hurry, struct state *state)
{
    enum directory_kind kind;
    millis now = clock_now();
    enum phase phase = state_read(state, &kind) ? state_phase(state, now) : PHASE_ABSENT;

    if (phase == PHASE_ABSENT || phase_is_discovering(phase) ||
        (!phase_has_result(phase) && !catalog_first_pool(&state->catalog, now)))
        refresh_state(loaded, &(struct refresh_options){.in_a_hurry = in_a_hurry}, state);
}
