/* Keeps the state fresh when no daemon does. Safe in a signal handler. */
#pragma once

#include "state/snapshot.h"

enum caller {
    CALLER_NSS,      /* loaded unasked, so wary of sandboxes */
    CALLER_OPTED_IN, /* the preload library or our own executable */
};

enum need {
    NEED_REFRESH, /* soon; do not wait */
    NEED_POLICY,  /* only what the config says, which takes no network */
    NEED_PREFIX,
};

/* Starts the helper if the need is unmet, and waits at most 2 s for it. Returns true if it put a
 * newer snapshot in *snapshot. */
bool on_demand(enum caller caller, enum need need, struct snapshot **snapshot);
