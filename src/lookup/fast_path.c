#include "lookup/fast_path.h"

#include "lookup/forward_mode.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/thread_state.h"

bool fast_path_applies(int family)
{
    DEFER_CANCELLATION;
    millis now = clock_now();
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(now);

    if (!snapshot)
        return true;

    const struct state *state = &snapshot->state;
    enum phase phase = state_phase(state, now);

    if (family == AF_INET)
        return !forward_supplies_ipv4(&state->catalog, now);
    if (phase == PHASE_ABSENT)
        return process_is_privileged();
    return phase == PHASE_CURRENT && !state->is_offline && catalog_is_inert(&state->catalog, now);
}
