/* A lock for short work. It names its process, so one that a fork inherited is free; and as signals
 * are blocked, no handler can wait for its own thread. */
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
