/* A lock for short work. It stores its holder's pid, so a lock inherited through fork is free.
 * Signals are blocked while it is held, so no handler can wait for its own thread. */
#pragma once

#include "os/thread_state.h"

#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

static inline atomic_int *take_lock(atomic_int *lock)
{
    for (pid_t self = getpid(); atomic_exchange(lock, self) == self;)
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    return lock;
}

static inline void release_lock(atomic_int **lock)
{
    **lock = 0;
}

/* Lasts to the end of the block. */
#define HOLD(lock)                                                                                 \
    DEFER_CANCELLATION;                                                                            \
    BLOCK_SIGNALS;                                                                                 \
    CLEANUP(release_lock) atomic_int *held = take_lock(&(lock))
