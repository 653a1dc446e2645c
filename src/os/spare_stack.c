#include "os/spare_stack.h"

#include "os/files.h"
#include "os/thread_state.h"

#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/auxv.h>
#include <ucontext.h>

enum {
    ROOM_NEEDED = 20 * 1024,
    MAIN_STACK_REACH = 8 * 1024 * 1024,
};

struct spare {
    char stack[256 * 1024];
    ucontext_t there;
    ucontext_t home;
    void (*function)(void *);
    void *argument;
};

static THREAD_LOCAL struct spare *in_use;

/* The main thread's stack grows, and asking about it would read /proc. It is told by its place,
 * as any thread becomes the first of a forked child. */
__attribute__((noinline)) static uintptr_t find_stack_end(void)
{
    pthread_attr_t attributes;
    void *end = NULL;
    size_t size = 0;
    uintptr_t depth_in_main = getauxval(AT_RANDOM) - (uintptr_t)&attributes;

    if (depth_in_main > MAIN_STACK_REACH && pthread_getattr_np(pthread_self(), &attributes) == 0) {
        pthread_attr_getstack(&attributes, &end, &size);
        pthread_attr_destroy(&attributes);
    }
    return (uintptr_t)end | 1;
}

static void enter(void)
{
    in_use->function(in_use->argument);
}

__attribute__((noinline)) static bool call_on_spare_stack(void (*function)(void *), void *argument)
{
    DEFER_CANCELLATION;
    AUTO_UNMAP struct mapping memory = map_memory(sizeof(struct spare));
    struct spare *spare = memory.bytes;

    if (!spare)
        return false;
    in_use = spare;
    spare->function = function;
    spare->argument = argument;
    getcontext(&spare->there);
    spare->there.uc_stack = (stack_t){.ss_sp = spare->stack, .ss_size = sizeof spare->stack};
    spare->there.uc_link = &spare->home;
    sigfillset(&spare->there.uc_sigmask);
    sigdelset(&spare->there.uc_sigmask, SIGSYS); /* a sandbox may serve system calls by it */
    makecontext(&spare->there, enter, 0);
    return swapcontext(&spare->home, &spare->there) == 0;
}

bool call_with_room(void (*function)(void *), void *argument)
{
    static THREAD_LOCAL uintptr_t stack_end;

    if (!stack_end)
        stack_end = find_stack_end();
    if ((uintptr_t)__builtin_frame_address(0) - stack_end < ROOM_NEEDED)
        return call_on_spare_stack(function, argument);
    function(argument);
    return true;
}
