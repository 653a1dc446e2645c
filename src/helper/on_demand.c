#include "helper/on_demand.h"

#include "helper/process_limits.h"
#include "helper/spawn.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"

#include <unistd.h>

static const struct {
    const char *option;
    millis patience;
    unsigned pause_seconds; /* before this process tries again in vain */
} needs[] = {
    [NEED_REFRESH] = {"--on-demand", 0, 2},
    [NEED_POLICY] = {"--policy-only", 250, 5},
    [NEED_DISCOVERY] = {"--on-demand", 1950, 5},
    [NEED_PREFIX] = {"--on-demand", 1950, 5},
};

/* In seconds, since 32 bits are lock-free on every architecture. */
static atomic_uint paused_until[COUNT_OF(needs)];

static bool is_allowed(enum caller caller)
{
    if (process_is_privileged())
        return false;
    if (environment_text("NAT64SRV_ON_DEMAND") ? !environment_flag("NAT64SRV_ON_DEMAND")
                                               : caller == CALLER_WARY && may_be_under_seccomp())
        return false;
    return getuid() == geteuid() && getgid() == getegid() && !children_get_new_pid_namespace();
}

static bool is_met(enum need need, const struct snapshot *snapshot, millis now)
{
    const struct state *state = &snapshot->state;
    enum phase phase = state_phase(state, now);

    if (need == NEED_POLICY)
        return phase != PHASE_ABSENT;
    if (need == NEED_REFRESH ||
        (need == NEED_DISCOVERY && state->from_daemon && phase_is_tended(phase)))
        return phase_is_tended(phase);
    /* Forward mode's DNS64 servers are published a round trip after the prefix. */
    if (phase == PHASE_AWAITED)
        return state->catalog.policy.mode != MODE_FORWARD &&
               catalog_active_pool(&state->catalog, now);
    return phase_is_tended(phase) || catalog_active_pool(&state->catalog, now);
}

static bool reload(struct snapshot **snapshot)
{
    struct snapshot *newer = snapshot_reload();

    if (!newer)
        return false;
    snapshot_release(snapshot);
    *snapshot = newer;
    return true;
}

/* With no `directory`, it starts nothing. */
static bool wait_for(enum need need, const struct state_directory *directory,
                     struct snapshot **snapshot)
{
    millis deadline = clock_now() + needs[need].patience;
    int starts_left = directory ? 2 : 0; /* a second one, in case the first is killed */

    while (clock_now() < deadline) {
        /* In this order, so that a helper's last word is read after it has gone. */
        bool running = directory && directory_is_locked(directory, "helper");

        if (!reload(snapshot))
            return false;
        if (is_met(need, *snapshot, clock_now()))
            return true;
        if (running || state_phase(&(*snapshot)->state, clock_now()) == PHASE_AWAITED)
            sleep_briefly();
        else if (starts_left == 0)
            return false;
        else
            starts_left -= spawn_helper(directory, needs[need].option, deadline) != SPAWN_BUSY;
    }
    return reload(snapshot) && is_met(need, *snapshot, clock_now());
}

/* Returns true if it replaced the snapshot. */
static bool meet(enum caller caller, enum need need, struct snapshot **snapshot)
{
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};
    /* The network may have changed since the snapshot was taken. */
    bool reloaded = need == NEED_PREFIX && reload(snapshot);
    millis now = clock_now();

    if (is_met(need, *snapshot, now))
        return reloaded;
    if (need == NEED_PREFIX && state_phase(&(*snapshot)->state, now) == PHASE_AWAITED) {
        wait_for(need, NULL, snapshot);
        return true;
    }
    if (now < SECONDS(atomic_load(&paused_until[need])))
        return reloaded;
    if (is_allowed(caller) && directory_open_writable(&directory, directory_for_helper())) {
        reloaded = need != NEED_REFRESH;
        if (!reloaded)
            spawn_helper(&directory, needs[need].option, 0);
        else if (wait_for(need, &directory, snapshot))
            return true;
    }
    atomic_store(&paused_until[need], (unsigned)(clock_now() / 1000) + needs[need].pause_seconds);
    return reloaded;
}

enum need on_demand(enum caller caller, enum stake stake, struct snapshot **snapshot)
{
    enum phase phase = state_phase(&(*snapshot)->state, clock_now());
    enum need need = need_of(stake, phase, phase == PHASE_ABSENT && file_stamp(config_path()));

    return need != NEED_NOTHING && meet(caller, need, snapshot) ? need : NEED_NOTHING;
}
