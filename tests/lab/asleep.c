/* Preloaded, this shows a process the clocks of a host that has slept: CLOCK_MONOTONIC lags behind
 * CLOCK_BOOTTIME by as many seconds as /run/asleep has bytes. */
#include "core/base.h"

#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
EXPORT int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    struct stat mark;

    if ((clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE) &&
        stat("/run/asleep", &mark) == 0)
        now->tv_sec -= mark.st_size;
    return result;
}
