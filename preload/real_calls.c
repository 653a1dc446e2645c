#include "preload/real_calls.h"

#include "os/thread_state.h"

#include <dlfcn.h>
#include <string.h>

#define REAL_NAME(name) #name,

static const char names[][32] = {WRAPPED_FUNCTIONS(REAL_NAME)};
static _Atomic(any_function) functions[REAL_COUNT];

any_function real_function(enum real_function which)
{
    any_function function = atomic_load_explicit(&functions[which], memory_order_relaxed);

    /* Only when another library's constructor calls us before ours has run. */
    if (!function) {
        KEEP_ERRNO;
        void *symbol = dlsym(RTLD_NEXT, names[which]);

        memcpy(&function, &symbol, sizeof function);
        atomic_store_explicit(&functions[which], function, memory_order_relaxed);
    }
    return function;
}

/* dlsym is not safe in a signal handler, so all of it happens now. */
__attribute__((constructor)) static void find_functions(void)
{
    for (enum real_function which = 0; which < REAL_COUNT; which++)
        real_function(which);
}
