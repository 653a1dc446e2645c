/* The names by which a 32-bit program built with -D_TIME_BITS=64 calls the two functions that have
 * a timeout. On Linux 5.1 and later, the others differ in nothing; see TIME64_ALIAS. */
#include "core/base.h"

#include <netdb.h>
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

EXPORT int __gai_suspend_time64(const struct gaicb *const list[], int count,
                                const struct timespec64 *timeout)
{
    struct timespec narrowed = timeout ? narrow(timeout) : (struct timespec){0};

    return gai_suspend(list, count, timeout ? &narrowed : NULL);
}

#endif
