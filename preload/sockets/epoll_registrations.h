/* A socket's registrations with epoll. They are read from /proc, since io_uring can make them
 * without any call that we could wrap. */
#pragma once

#include "core/base.h"

#include <sys/epoll.h>

struct registrations {
    size_t count;
    struct registration {
        int epoll;
        int number;
        bool is_inherited; /* another process made the epoll, and may still use it */
        struct epoll_event event;
    } items[8];
};

/* False if there are too many, or if the socket is known to have some and none is found. */
bool registrations_read(struct registrations *found, int descriptor, uint64_t socket);
