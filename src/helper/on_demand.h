/* Keeps the state fresh when no daemon does. Safe in a signal handler. */
#pragma once

#include "state/snapshot.h"

enum caller {
    CALLER_NSS,      /* loaded unasked, so wary of sandboxes */
    CALLER_OPTED_IN, /* the preload library or our own executable */
};

enum need {
    NEED_REFRESH,   /* soon; do not wait */
    NEED_POLICY,    /* only what the config says, which takes no network */
    NEED_DISCOVERY, /* a result, unless a daemon is there to bring it in its own time */
    NEED_PREFIX,    /* without it the lookup is of no use */
};

/* If the need is unmet, waits at most 2 s for a discovery: one that is under way, or else a
 * helper's if it may start one. Returns true if it put a newer snapshot in *snapshot. */
bool on_demand(enum caller caller, enum need need, struct snapshot **snapshot);
