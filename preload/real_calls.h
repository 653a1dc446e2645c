/* The functions that we stand in front of. */
#pragma once

#include "os/glibc_internals.h"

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

#define WRAPPED_FUNCTIONS(X)                                                                       \
    X(getaddrinfo)                                                                                 \
    X(getaddrinfo_a)                                                                               \
    X(getnameinfo)                                                                                 \
    X(gethostbyname)                                                                               \
    X(gethostbyname_r)                                                                             \
    X(gethostbyname2)                                                                              \
    X(gethostbyname2_r)                                                                            \
    X(gethostbyaddr)                                                                               \
    X(gethostbyaddr_r)                                                                             \
    X(syscall)                                                                                     \
    X(socket)                                                                                      \
    X(accept)                                                                                      \
    X(accept4)                                                                                     \
    X(connect)                                                                                     \
    X(bind)                                                                                        \
    X(sendto)                                                                                      \
    X(sendmsg)                                                                                     \
    X(sendmmsg)                                                                                    \
    X(getpeername)                                                                                 \
    X(getsockname)                                                                                 \
    X(recv)                                                                                        \
    X(recvfrom)                                                                                    \
    X(recvmsg)                                                                                     \
    X(recvmmsg)                                                                                    \
    X(__recv_chk)                                                                                  \
    X(__recvfrom_chk)                                                                              \
    X(getsockopt)                                                                                  \
    X(setsockopt)                                                                                  \
    X(fork)                                                                                        \
    X(dup)                                                                                         \
    X(dup2)                                                                                        \
    X(dup3)                                                                                        \
    X(fcntl)                                                                                       \
    X(fcntl64)                                                                                     \
    X(epoll_create)                                                                                \
    X(epoll_create1)                                                                               \
    X(epoll_ctl)

#define REAL_INDEX(name) REAL_##name,
enum real_function {
    WRAPPED_FUNCTIONS(REAL_INDEX) REAL_COUNT
};

any_function real_function(enum real_function which);

/* REAL(connect)(...) calls the next library's connect. */
#define REAL(name) ((__typeof__(&(name)))real_function(REAL_##name))
