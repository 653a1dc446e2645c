/* Leaving the calling thread as we found it. */
#pragma once

#include "core/base.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>

static inline void restore_errno(const int *saved)
{
    errno = *saved;
}

static inline void restore_cancellation(const int *previous)
{
    pthread_setcancelstate(*previous, NULL);
}

static inline sigset_t block_signals(void)
{
    sigset_t everything;
    sigset_t previous;

    sigfillset(&everything);
    pthread_sigmask(SIG_SETMASK, &everything, &previous);
    return previous;
}

static inline void restore_signals(const sigset_t *previous)
{
    pthread_sigmask(SIG_SETMASK, previous, NULL);
}

/* All three last to the end of the block. Our own waits are short and hold resources, so a thread
 * is cancelled only in glibc's. */
#define KEEP_ERRNO CLEANUP(restore_errno) int saved_errno = errno
#define BLOCK_SIGNALS CLEANUP(restore_signals) sigset_t signals = block_signals()
#define DEFER_CANCELLATION                                                                         \
    CLEANUP(restore_cancellation) int cancellation = PTHREAD_CANCEL_ENABLE;                        \
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation)
