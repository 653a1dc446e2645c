/* Manners inside someone else's thread. */
#pragma once

#include "core/base.h"

/* Our lookup calls getaddrinfo, which comes back to us. The guard makes the inner call pass. */
struct guard {
    bool entered; /* false: this is an inner call, or NAT64SRV_DISABLE is set */
};

struct guard guard_enter(void);
void guard_leave(const struct guard *guard);

/* The preload library defines this, so that with both libraries loaded there is one guard. */
EXPORT __attribute__((weak)) bool *nat64srv_shared_guard(void);

/* Our own waits are short and hold resources, so a thread is cancelled only in glibc's. */
int defer_cancellation(void);
void restore_cancellation(const int *previous);
