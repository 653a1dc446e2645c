/* What the name wrappers share. */
#pragma once

#include "lookup/answer.h"
#include "lookup/reentry_guard.h"
#include "preload/real_calls.h"

#define REAL_RESOLVER                                                                              \
    (&(struct resolver){REAL(getaddrinfo), REAL(gethostbyaddr_r), CALLER_OPTED_IN})
#define GUARD CLEANUP(guard_leave) struct guard guard = guard_enter(nat64srv_shared_guard())

/* This thread's flag for the guard. The NSS module uses it too. */
EXPORT bool *nat64srv_shared_guard(void);
