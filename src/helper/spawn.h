/* Starts `nat64srv discover` so that the host program cannot tell. Safe in a signal handler. */
#pragma once

#include "state/state_directory.h"

enum {
    HELPER_LOCK_DESCRIPTOR = 3,
    HELPER_VARIABLE_COUNT = 5,
};

/* All that the helper gets of the environment. Each is a path. */
extern const char *const helper_variables[HELPER_VARIABLE_COUNT];

enum spawn_result {
    SPAWN_STARTED,
    SPAWN_BUSY, /* another process's helper has the lock */
    SPAWN_FAILED,
};

/* The helper inherits the directory's "helper" lock and no other descriptor.
 *
 * Where a detached helper would come back to this process or be left as a zombie, as in many
 * containers, this call waits for it and kills it at `deadline`. With a deadline of 0 it then
 * fails. */
enum spawn_result spawn_helper(const struct state_directory *directory, const char *option,
                               millis deadline);
