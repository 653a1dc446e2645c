/* What the name wrappers share. */
#pragma once

#include "lookup/libc_resolver.h"
#include "os/environment.h"
#include "preload/real_calls.h"
#include "preload/seccomp_filter.h"

static inline enum caller preload_caller(void)
{
    return seccomp_may_kill() ? CALLER_WARY : CALLER_OPTED_IN;
}

#define REAL_RESOLVER                                                                              \
    (&(struct resolver){libc_ask,                                                                  \
                        &(struct libc_calls){REAL(getaddrinfo), freeaddrinfo,                      \
                                             REAL(gethostbyname2_r), REAL(gethostbyaddr_r)},       \
                        HOSTS_FILE_INCLUDED, preload_caller()})

/* This thread's flag, which tells our NSS module that a wrapper is doing the work. The wrappers
 * never read it, so no harm is done if the program jumps out of one and leaves it set. */
EXPORT bool *nat64srv_shared_guard(void);

static inline bool guard_enter(void)
{
    *nat64srv_shared_guard() = true;
    return !environment_flag("NAT64SRV_DISABLE");
}

static inline void guard_leave(const bool *is_enabled)
{
    (void)is_enabled;
    *nat64srv_shared_guard() = false;
}

/* Sets the flag to the end of the block, and declares `is_enabled`. */
#define GUARD CLEANUP(guard_leave) bool is_enabled = guard_enter()
