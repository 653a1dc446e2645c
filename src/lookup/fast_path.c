#include "lookup/fast_path.h"

#include "lookup/forward_mode.h"
#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/route_probe.h"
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

/* With native IPv4, no lookup would start one unless the config asks for synthesis regardless. */
static bool needs_no_discovery(const struct snapshot *snapshot)
{
    return (snapshot->found ? !policy_overrides_routes(&snapshot->state.catalog.policy)
                            : !file_stamp(config_path())) &&
           kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, &well_known_prefix.bits) == ROUTE_DEFAULT;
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
    if (state->pending_until || !catalog_is_inert(&state->catalog, now) ||
        (now >= state->expires && !needs_no_discovery(snapshot)))
        return false;
    if (!environment_flag("NAT64SRV_DEBUG"))
        applies_until =
            (unsigned)earliest(snapshot->check_at, now < state->expires ? state->expires : NEVER);
    return true;
}

bool prefix_is_known(void)
{
    DEFER_CANCELLATION;
    millis now = clock_now();
    CLEANUP(snapshot_release) struct snapshot *snapshot = snapshot_acquire(now);

    return snapshot && catalog_active_pool(&snapshot->state.catalog, now);
}
