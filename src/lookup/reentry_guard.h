/* A lookup asks glibc, and glibc may ask our NSS module again. The guard lets that call pass. */
#pragma once

#include "os/environment.h"

struct guard {
    bool *inside; /* NULL: this is an inner call, or NAT64SRV_DISABLE is set */
};

/* Takes the thread's flag. With both libraries loaded, that is the preload library's. */
static inline struct guard guard_enter(bool *inside)
{
    if (*inside || environment_flag("NAT64SRV_DISABLE"))
        return (struct guard){NULL};
    *inside = true;
    return (struct guard){inside};
}

static inline void guard_leave(const struct guard *guard)
{
    if (guard->inside)
        *guard->inside = false;
}
