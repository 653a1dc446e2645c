/* Starts `nat64srv discover` so that the host program cannot tell. Safe in a signal handler. */
#pragma once

#include "state/state_directory.h"

enum {
    HELPER_LOCK_DESCRIPTOR = 3,
};

enum spawn_result {
    SPAWN_STARTED,
    SPAWN_BUSY, /* another process's helper has the lock */
    SPAWN_FAILED,
};

/* The helper inherits the directory's "helper" lock and no other descriptor.
 *
 * Orphans return to a process that is init or a subreaper, as in many containers. For such a
 * process the helper cannot be detached, so this call waits for it and kills it at `deadline`;
 * with a deadline of 0 it fails. */
enum spawn_result spawn_helper(const struct state_directory *directory, const char *option,
                               millis deadline);
