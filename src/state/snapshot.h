/* The process's cached copy of the state. No locks, and no system call between checks, so it is
 * safe in a signal handler and after fork. */
#pragma once

#include "state/state.h"
#include "state/state_directory.h"

#include <stdatomic.h>

struct snapshot {
    atomic_uint users;
    struct snapshot *next;
    millis check_at;
    uint64_t view; /* the root directory and the user with which the state was read */
    enum directory_kind directory;
    struct state state;
};

/* Both return NULL only when out of memory. The snapshot does not change until it is released. */
struct snapshot *snapshot_acquire(millis now);
struct snapshot *snapshot_reload(void);

/* For CLEANUP. Takes NULL, and leaves NULL. */
void snapshot_release(struct snapshot **snapshot);
