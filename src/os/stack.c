#include "os/stack.h"

#include "core/base.h"

#include <pthread.h>
#include <sys/auxv.h>

enum {
    ROOM_NEEDED = 20 * 1024,
    MAIN_STACK_REACH = 8 * 1024 * 1024,
};

bool stack_is_short(void)
{
    static THREAD_LOCAL void *end;
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    pthread_attr_t attributes;
    size_t size = 0;

    /* The main thread's stack grows, and asking about it would read /proc. We recognise that stack
     * by its address, since any thread that forks becomes the child's first thread. */
    if (!end && getauxval(AT_RANDOM) - here > MAIN_STACK_REACH &&
        pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &end, &size);
        pthread_attr_destroy(&attributes);
    }
    return here - (uintptr_t)end < ROOM_NEEDED;
}
