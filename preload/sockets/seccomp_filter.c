/* Asking the kernel about a filter can itself be fatal. So we look at the inherited ones once, with
 * the calls that the dynamic linker has just survived, and watch the program install its own. */
#include "preload/sockets/seccomp_filter.h"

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

/* A filter that process 1 has too is a container's, made for any program. One more is a sandbox,
 * made for the calls of this program alone. Linux counts them since 5.9. */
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

/* A filter counts from before the call, since it may bind other threads before that returns. Like
 * glibc, these take all the arguments whatever the caller passed. */
__attribute__((no_sanitize_address)) EXPORT int prctl(int option, ...)
{
    bool installs = option == PR_SET_SECCOMP;
    unsigned long words[4];
    va_list arguments;

    va_start(arguments, option);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = va_arg(arguments, unsigned long);
    va_end(arguments);
    if (installs)
        installed++;

    int result = REAL(prctl)(option, words[0], words[1], words[2], words[3]);

    if (installs && result < 0)
        installed--;
    return result;
}

/* glibc has no function for seccomp(2), so libseccomp comes this way. */
__attribute__((no_sanitize_address)) EXPORT long syscall(long number, ...)
{
    long words[6];
    va_list arguments;

    va_start(arguments, number);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = va_arg(arguments, long);
    va_end(arguments);

    bool installs = number == SYS_seccomp ? (unsigned)words[0] <= SECCOMP_SET_MODE_FILTER
                                          : number == SYS_prctl && (int)words[0] == PR_SET_SECCOMP;

    if (installs)
        installed++;

    long result = REAL(syscall)(number, words[0], words[1], words[2], words[3], words[4], words[5]);

    if (installs && result < 0)
        installed--;
    return result;
}
