/* Asking the kernel about a filter can itself be fatal. So we look at the inherited ones once, with
 * the calls that the dynamic linker has just survived, and watch the program install its own. */
#include "preload/seccomp_filter.h"

#include "os/environment.h"
#include "os/files.h"
#include "os/thread_state.h"
#include "preload/real_calls.h"

#include <linux/seccomp.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>

enum inherited {
    INHERITED_UNREAD,
    INHERITED_SAFE,
    INHERITED_UNKNOWN,
    ALL_TRUSTED,
};

static atomic_uchar inherited;
static atomic_uint installed;

static bool is_same_as_init(const char *field, char own[32])
{
    char init[32];

    return read_status_field("/proc/self/status", field, own) &&
           (*own == '\0' || *own == '0' ||
            (read_status_field("/proc/1/status", field, init) && strcmp(own, init) == 0));
}

/* A filter that process 1 has too is a container's, made for any program. Any further filter is a
 * sandbox, made for the calls of this program alone. Linux counts filters since 5.9. */
static enum inherited read_inherited(void)
{
    KEEP_ERRNO;
    DEFER_CANCELLATION;
    char own[32];

    if (environment_flag("NAT64SRV_TRUST_SECCOMP"))
        return ALL_TRUSTED;
    return !installed && is_same_as_init("Seccomp_filters", own) &&
                   (*own || is_same_as_init("Seccomp", own))
               ? INHERITED_SAFE
               : INHERITED_UNKNOWN;
}

/* Early, since the program may enter a chroot. */
__attribute__((constructor)) static void look_once(void)
{
    if (inherited == INHERITED_UNREAD)
        inherited = (unsigned char)read_inherited();
}

bool seccomp_may_kill(void)
{
    look_once();
    return inherited != ALL_TRUSTED && (installed || inherited == INHERITED_UNKNOWN);
}

/* Another library's IFUNC resolver may call us before the dynamic linker has got to ours. Then we
 * can reach no function of glibc, errno and the stack protector's included. */
#define BEFORE_RELOCATION __attribute__((no_stack_protector, no_sanitize("address", "undefined")))

static const void *const volatile own_address = (const void *)&own_address;

BEFORE_RELOCATION static long call_kernel(long number, const long *words)
{
#if defined(__x86_64__)
    register long r10 __asm__("r10") = words[3];
    register long r8 __asm__("r8") = words[4];
    register long r9 __asm__("r9") = words[5];

    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(words[0]), "S"(words[1]), "d"(words[2]), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return (unsigned long)number > -4096UL ? -1 : number;
#else
    (void)number;
    (void)words;
    return -1;
#endif
}

/* Like glibc, it takes all the arguments whatever the caller passed. */
BEFORE_RELOCATION static long call_and_watch(long number, long first, va_list others)
{
    long words[6] = {first};

    for (size_t i = 1; i < COUNT_OF(words); i++)
        words[i] = va_arg(others, long);

    bool installs = number == SYS_seccomp ? (unsigned)first <= SECCOMP_SET_MODE_FILTER
                                          : number == SYS_prctl && (int)first == PR_SET_SECCOMP;

    /* A filter counts from before the call, since it may bind other threads before that returns. */
    if (installs)
        installed++;

    long result = own_address == &own_address ? REAL(syscall)(number, first, words[1], words[2],
                                                              words[3], words[4], words[5])
                                              : call_kernel(number, words);

    if (installs && result < 0)
        installed--;
    return result;
}

BEFORE_RELOCATION EXPORT int prctl(int option, ...)
{
    va_list arguments;

    va_start(arguments, option);

    long result = call_and_watch(SYS_prctl, option, arguments);

    va_end(arguments);
    return (int)result;
}

/* glibc has no function for seccomp(2), so libseccomp comes this way. */
BEFORE_RELOCATION EXPORT long syscall(long number, ...)
{
    va_list arguments;

    va_start(arguments, number);

    long first = va_arg(arguments, long);
    long result = call_and_watch(number, first, arguments);

    va_end(arguments);
    return result;
}

TIME64_ALIAS(prctl, __prctl_time64)
