/* The functions that we stand in front of. */
#pragma once

#include "os/glibc_internals.h"
#include "preload/wrapped.h"

#include <fcntl.h>
#include <netdb.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* glibc declares these only under _FORTIFY_SOURCE. */
/* NOLINTBEGIN(readability-redundant-declaration) */
ssize_t __recv_chk(int descriptor, void *data, size_t length, size_t room, int flags);
ssize_t __recvfrom_chk(int descriptor, void *data, size_t length, size_t room, int flags,
                       struct sockaddr *address, socklen_t *size);
/* NOLINTEND(readability-redundant-declaration) */

#define REAL_INDEX(name) REAL_##name,
enum real_function {
    WRAPPED_FUNCTIONS(REAL_INDEX) REAL_COUNT
};

any_function real_function(enum real_function which);

/* REAL(connect)(...) calls the next library's connect. */
#define REAL(name) ((__typeof__(&(name)))real_function(REAL_##name))

/* Gives a wrapper its name in 32-bit programs with 64-bit time. */
#if __TIMESIZE == 32
#pragma GCC diagnostic ignored "-Wmissing-attributes" /* no code of ours calls the alias */
#define TIME64_ALIAS(name, other) EXPORT __typeof__(name) other __attribute__((alias(#name)));
#else
#define TIME64_ALIAS(name, other)
#endif
