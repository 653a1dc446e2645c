/* The functions that we export and also call the next library's of. */
#pragma once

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
