#include "state/state.h"

#include <string.h>

void state_clear(struct state *state)
{
    memset(state, 0, offsetof(struct state, catalog.notes));
}

void state_copy(struct state *to, const struct state *from)
{
    memcpy(to, from,
           offsetof(struct state, catalog.pools) + from->catalog.pool_count * sizeof(struct pool));
}

/* A daemon refreshes its state by itself, and is given some time for that. */
static millis tended_until(const struct state *state)
{
    return state->from_daemon ? state->expires : state->refresh_at;
}

enum phase state_phase(const struct state *state, millis now)
{
    if (!state->written)
        return PHASE_ABSENT;
    if (now < state->pending_until)
        return PHASE_AWAITED;
    if (now >= tended_until(state))
        return state->discovered ? PHASE_STALE : PHASE_POLICY_ONLY;
    if (state->pending_until)
        return PHASE_OVERDUE;
    return state->is_offline ? PHASE_OFFLINE : PHASE_CURRENT;
}

millis state_phase_ends(const struct state *state, millis now)
{
    enum phase phase = state_phase(state, now);

    if (phase == PHASE_AWAITED)
        return state->pending_until;
    return phase_is_tended(phase) ? tended_until(state) : NEVER;
}

bool state_knows_stopped(const struct state *state, const struct prefix *prefix, millis now)
{
    for (size_t i = 0; i < state->catalog.pool_count; i++)
        if (state->catalog.pools[i].has_stopped &&
            prefix_equal(&state->catalog.pools[i].prefix, prefix))
            return state->from_daemon && phase_is_tended(state_phase(state, now));
    return false;
}
