#include "preload/real_calls.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

#define NEXT_NAME(name) #name,

static const char *const names[] = {WRAPPED_FUNCTIONS(NEXT_NAME)};
static _Atomic(any_function) functions[NEXT_COUNT];

any_function next_function(enum next_function which)
{
    any_function function = atomic_load_explicit(&functions[which], memory_order_relaxed);

    /* Only when another library's constructor calls us before ours has run. */
    if (!function) {
        int saved_errno = errno;
        void *symbol = dlsym(RTLD_NEXT, names[which]);

        memcpy(&function, &symbol, sizeof function);
        atomic_store_explicit(&functions[which], function, memory_order_relaxed);
        errno = saved_errno;
    }
    return function;
}

/* dlsym is not safe in a signal handler, so all of it happens now. */
__attribute__((constructor)) static void find_functions(void)
{
    for (enum next_function which = 0; which < NEXT_COUNT; which++)
        next_function(which);
}
