/* Preloaded, this makes libunbound call every result secure, as the worst of bugs would. */
#include "core/base.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unbound-event.h>

enum {
    SECURE = 2,
};

struct caller {
    ub_event_callback_type callback;
    void *context;
};

static void on_result(void *context, int rcode, void *packet, int size, int verdict,
                      char *why_bogus, int was_rate_limited)
{
    struct caller caller = *(struct caller *)context;

    (void)verdict;
    free(context);
    caller.callback(caller.context, rcode, packet, size, SECURE, why_bogus, was_rate_limited);
}

EXPORT int ub_resolve_event(struct ub_ctx *unbound, const char *name, int type, int class,
                            void *context, ub_event_callback_type callback, int *id)
{
    __typeof__(ub_resolve_event) *real = dlsym(RTLD_NEXT, "ub_resolve_event");
    struct caller *caller = malloc(sizeof *caller);

    if (!caller)
        abort();
    *caller = (struct caller){callback, context};
    return real(unbound, name, type, class, caller, on_result, id);
}
