/* One line for each change of the active prefix, its method or its trust, with the cause. */
#pragma once

#include "state/state.h"

enum {
    CHANGE_LINE_SIZE = 3 * MESSAGE_SIZE,
};

/* All zeros has had no prefix. */
struct change_log {
    bool has_active;
    struct pool active;
    uint64_t config_stamp;
    bool has_lost_link; /* since the active prefix was last seen; the caller sets it */
};

/* False if there is nothing to say. */
bool change_log_follow(struct change_log *log, const struct state *state, millis now,
                       char line[CHANGE_LINE_SIZE]);
