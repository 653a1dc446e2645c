#pragma once

#include "core/base.h"

#include <poll.h>
#include <time.h>

static inline millis clock_now(void)
{
    struct timespec now = {0};

    clock_gettime(CLOCK_BOOTTIME, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000000;
}

/* By poll, which any sandbox allows that lets glibc's resolver run. */
static inline void sleep_briefly(void)
{
    poll(NULL, 0, 5);
}
