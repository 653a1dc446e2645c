#include "lookup/reentry_guard.h"

#include "os/files.h"

#include <pthread.h>

static bool *inside(void)
{
    static THREAD_LOCAL bool own;

    return nat64srv_shared_guard ? nat64srv_shared_guard() : &own;
}

struct guard guard_enter(void)
{
    if (*inside() || environment_flag("NAT64SRV_DISABLE"))
        return (struct guard){false};
    *inside() = true;
    return (struct guard){true};
}

void guard_leave(const struct guard *guard)
{
    if (guard->entered)
        *inside() = false;
}

int defer_cancellation(void)
{
    int previous = PTHREAD_CANCEL_ENABLE;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &previous);
    return previous;
}

void restore_cancellation(const int *previous)
{
    pthread_setcancelstate(*previous, NULL);
}
