/* The calls that we only take note of, so that a socket can be replaced later without loss. */
#include "preload/real_calls.h"
#include "preload/seccomp_filter.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/socket_options.h"
#include "preload/sockets/translation_mark.h"

#include <netinet/in.h>
#include <stdarg.h>
#include <string.h>

/* Returns `copy`, which is negative if the call failed. */
static int note_duplicate(int original, int copy)
{
    struct descriptor *from = copy < 0 ? NULL : descriptor_add(original);
    struct descriptor *to = descriptor_add(copy);

    if (!from || !to)
        return copy;
    from->duplicated = to->duplicated = true;
    /* A child of vfork shares this table but not our descriptors, so a hint is never taken back. */
    if (from->mark || seccomp_may_kill())
        to->mark = from->mark;
    to->is_known = from->is_known;
    to->is_epoll |= from->is_epoll;
    to->creator = from->creator;
    to->earlier_forks = from->earlier_forks;
    to->refused_until = from->refused_until;
    to->tie = from->tie;
    to->socket_id = descriptor_socket_id(original);
    return copy;
}

EXPORT int socket(int family, int type, int protocol)
{
    return descriptor_renew(REAL(socket)(family, type, protocol),
                            (type & ~(SOCK_CLOEXEC | SOCK_NONBLOCK)) == SOCK_STREAM, TIE_NONE);
}

EXPORT int accept(int listener, struct sockaddr *address, socklen_t *size)
{
    return descriptor_renew(REAL(accept)(listener, address, size), true, TIE_PORT);
}

EXPORT int accept4(int listener, struct sockaddr *address, socklen_t *size, int flags)
{
    return descriptor_renew(REAL(accept4)(listener, address, size, flags), true, TIE_PORT);
}

EXPORT pid_t fork(void)
{
    fork_count++;
    last_forker = seccomp_may_kill() ? 0 : getpid();
    return REAL(fork)();
}

EXPORT int dup(int original)
{
    return note_duplicate(original, REAL(dup)(original));
}

EXPORT int dup2(int original, int copy)
{
    return note_duplicate(original, REAL(dup2)(original, copy));
}

EXPORT int dup3(int original, int copy, int flags)
{
    return note_duplicate(original, REAL(dup3)(original, copy, flags));
}

/* Like glibc, they take the argument as a pointer whatever the command. */
#define WRAP_FCNTL(name)                                                                           \
    EXPORT int name(int descriptor, int command, ...)                                              \
    {                                                                                              \
        va_list arguments;                                                                         \
        va_start(arguments, command);                                                              \
        int result = REAL(name)(descriptor, command, va_arg(arguments, void *));                   \
        va_end(arguments);                                                                         \
        bool duplicates = command == F_DUPFD || command == F_DUPFD_CLOEXEC;                        \
        return duplicates ? note_duplicate(descriptor, result) : result;                           \
    }

WRAP_FCNTL(fcntl)
WRAP_FCNTL(fcntl64)

static int note_epoll(int epoll)
{
    struct descriptor *entry = descriptor_find(descriptor_renew(epoll, false, TIE_NONE));

    if (entry)
        entry->is_epoll = true;
    return epoll;
}

EXPORT int epoll_create(int size)
{
    return note_epoll(REAL(epoll_create)(size));
}

EXPORT int epoll_create1(int flags)
{
    return note_epoll(REAL(epoll_create1)(flags));
}

EXPORT int epoll_ctl(int epoll, int operation, int descriptor, struct epoll_event *event)
{
    int result = REAL(epoll_ctl)(epoll, operation, descriptor, event);
    struct descriptor *watcher = result == 0 ? descriptor_add(epoll) : NULL;
    struct descriptor *watched = descriptor_find(descriptor);

    if (watcher && watched) {
        watcher->is_epoll = true;
        watched->event = operation == EPOLL_CTL_DEL ? (struct epoll_event){0} : *event;
        watched->epoll_plus_one = operation == EPOLL_CTL_DEL ? 0 : epoll + 1;
    }
    return result;
}

EXPORT int setsockopt(int descriptor, int level, int name, const void *value, socklen_t size)
{
    int result = REAL(setsockopt)(descriptor, level, name, value, size);

    if (result == 0 && option_cannot_be_copied(level, name))
        descriptor_tie(descriptor, TIE_TOO_MUCH);
    if (result == 0 && level == IPPROTO_IP && option_twin(name) && !seccomp_may_kill() &&
        mark_read_if_hinted(descriptor) != TRANSLATION_NONE)
        option_set(descriptor, IPPROTO_IPV6, option_twin(name),
                   option_get(descriptor, level, name));
    return result;
}

EXPORT int getsockopt(int descriptor, int level, int name, void *value, socklen_t *size)
{
    static const int ipv6 = AF_INET6;
    static const int ipv4 = AF_INET;
    int result = REAL(getsockopt)(descriptor, level, name, value, size);

    if (result == 0 && level == SOL_SOCKET && name == SO_DOMAIN && *size == sizeof ipv6 &&
        memcmp(value, &ipv6, sizeof ipv6) == 0 && mark_read(descriptor) == TRANSLATION_IPV4)
        memcpy(value, &ipv4, sizeof ipv4);
    return result;
}

TIME64_ALIAS(fcntl64, __fcntl_time64)
TIME64_ALIAS(getsockopt, __getsockopt64)
TIME64_ALIAS(setsockopt, __setsockopt64)
