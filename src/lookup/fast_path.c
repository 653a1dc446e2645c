#include "lookup/fast_path.h"

#include "lookup/forward_mode.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/thread_state.h"

/* The clock's low 32 bits, which are lock-free on every architecture. */
static atomic_uint applies_until;

bool fast_path_still_applies(void)
{
    unsigned until = atomic_load_explicit(&applies_until, memory_order_relaxed);

    if (!until)
        return false;
    if (until - (unsigned)clock_now() - 1 < SECONDS(1))
        return true;
    /* Left in place, it would hold again each time the bits wrap. */
    applies_until = 0;
    return false;
}

bool fast_path_applies(int family)
{
    DEFER_CANCELLATION;
    millis now = clock_now();
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(now);

    if (!snapshot)
        return true;

    const struct state *state = &snapshot->state;

    if (family == AF_INET)
        return !forward_supplies_ipv4(&state->catalog, now);
    if (!snapshot->found && process_is_privileged())
        return true;
    if (state->pending_until || state->is_offline || !catalog_is_inert(&state->catalog, now) ||
        now >= state->expires)
        return false;
    if (!environment_flag("NAT64SRV_DEBUG"))
        applies_until = (unsigned)earliest(snapshot->check_at, state->expires);
    return true;
}
