/* Where the CLAT gets its state. It only reads that, and asks for a discovery if no daemon keeps it
 * fresh. */
#pragma once

#include "core/throttle.h"
#include "discovery/loaded_config.h"

#include <sys/types.h>

struct state_source {
    struct loop *loop;
    struct loaded_config *loaded;
    struct timer *on_change; /* set to fire when there may be a newer state */
    struct watcher files;
    pid_t discovery; /* or 0 */
    struct throttle discoveries;
    millis discover_at; /* its turn, or 0 if none is asked for */
    struct state state;
};

/* The source must stay in place. */
void state_source_open(struct state_source *source, struct loop *loop, struct loaded_config *loaded,
                       struct timer *on_change);

/* All zeros if there is no state. It lasts until the next call. */
const struct state *state_source_read(struct state_source *source);
bool state_source_is_discovering(const struct state_source *source);

/* On SIGCHLD. */
void state_source_reap(struct state_source *source);

/* Until the next read, it wakes nobody. */
void state_source_pause(struct state_source *source);
