/* The one rule for when a lookup or a socket call turns to a discovery. */
#pragma once

#include "state/state.h"

/* What the call's result has riding on the state. */
enum stake {
    STAKE_POLICY,    /* only the config could change it */
    STAKE_FRESHNESS, /* a prefix is known, or the resolver seems to have one */
    STAKE_ROUTE,     /* it may bypass a route, or hide an address */
    STAKE_TRUST,     /* it uses the resolver's prefix, for want of one of our own */
    STAKE_PREFIX,    /* it is of no use without a prefix */
};

enum need {
    NEED_NOTHING,
    NEED_REFRESH,   /* soon; do not wait */
    NEED_POLICY,    /* only what the config says, which takes no network */
    NEED_DISCOVERY, /* a result, unless a daemon is there to bring it in its own time */
    NEED_PREFIX,    /* a result, from whoever brings it */
};

static inline enum need need_of(enum stake stake, enum phase phase, bool has_config)
{
    if (stake == STAKE_PREFIX) /* even in a current state, as the network may have just changed */
        return NEED_PREFIX;
    if (phase_has_result(phase))
        return NEED_NOTHING;
    if (stake == STAKE_TRUST || (stake == STAKE_ROUTE && phase != PHASE_STALE))
        return NEED_DISCOVERY;
    if (phase == PHASE_ABSENT && has_config)
        return NEED_POLICY;
    return stake == STAKE_POLICY || phase_is_discovering(phase) ? NEED_NOTHING : NEED_REFRESH;
}
