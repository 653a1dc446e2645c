/* A socket's registrations with epoll. io_uring can make them without any call that we could
 * wrap, and then only /proc lists them. */
#pragma once

#include "core/base.h"

#include <sys/epoll.h>

struct registrations {
    size_t count;
    struct registration {
        int epoll;
        int number;
        struct epoll_event event;
    } items[8];
};

/* Takes the socket's number and inode. False if there are too many, or one cannot be found. */
bool registrations_read(struct registrations *found, int descriptor, uint64_t socket);
