/* The names by which a 32-bit program built with -D_TIME_BITS=64 calls what we wrap. Each leads to
 * the wrapper of the plain name, which on Linux 5.1 and later differs only in its timeout. */
#include "core/base.h"

#include <fcntl.h>
#include <netdb.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#if __TIMESIZE == 32

/* glibc declares these only for such programs. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

struct timespec64 {
    int64_t seconds;
    int64_t nanoseconds; /* the upper half is padding, and may hold anything */
};

/* 68 years are as good as longer, and a negative time stays negative. */
static struct timespec narrow(const struct timespec64 *time)
{
    return (struct timespec){(time_t)latest(earliest(time->seconds, INT32_MAX), INT32_MIN),
                             (long)time->nanoseconds};
}

EXPORT ssize_t __sendmsg64(int descriptor, const struct msghdr *message, int flags)
{
    return sendmsg(descriptor, message, flags);
}

EXPORT int __sendmmsg64(int descriptor, struct mmsghdr *messages, unsigned count, int flags)
{
    return sendmmsg(descriptor, messages, count, flags);
}

EXPORT ssize_t __recvmsg64(int descriptor, struct msghdr *message, int flags)
{
    return recvmsg(descriptor, message, flags);
}

EXPORT int __recvmmsg64(int descriptor, struct mmsghdr *messages, unsigned count, int flags,
                        struct timespec64 *timeout)
{
    if (!timeout)
        return recvmmsg(descriptor, messages, count, flags, NULL);

    struct timespec left = narrow(timeout);
    int64_t cut_off = timeout->seconds - left.tv_sec;
    int received = recvmmsg(descriptor, messages, count, flags, &left);

    if (received > 0)
        *timeout = (struct timespec64){cut_off + left.tv_sec, left.tv_nsec};
    return received;
}

EXPORT int __getsockopt64(int descriptor, int level, int name, void *value, socklen_t *size)
{
    return getsockopt(descriptor, level, name, value, size);
}

EXPORT int __setsockopt64(int descriptor, int level, int name, const void *value, socklen_t size)
{
    return setsockopt(descriptor, level, name, value, size);
}

EXPORT int __fcntl_time64(int descriptor, int command, ...)
{
    va_list arguments;

    va_start(arguments, command);

    int result = fcntl64(descriptor, command, va_arg(arguments, void *));

    va_end(arguments);
    return result;
}

EXPORT int __prctl_time64(int option, unsigned long a, unsigned long b, unsigned long c,
                          unsigned long d)
{
    return prctl(option, a, b, c, d);
}

EXPORT int __gai_suspend_time64(const struct gaicb *const list[], int count,
                                const struct timespec64 *timeout)
{
    struct timespec narrowed = timeout ? narrow(timeout) : (struct timespec){0};

    return gai_suspend(list, count, timeout ? &narrowed : NULL);
}

#endif
