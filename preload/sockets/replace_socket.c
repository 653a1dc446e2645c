#include "preload/sockets/replace_socket.h"

#include "os/files.h"
#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/queued_datagrams.h"
#include "preload/sockets/socket_options.h"

#include <signal.h>
#include <sys/stat.h>
#include <time.h>

static bool copy_file_status(int from, int to)
{
    struct f_owner_ex owner = {0};

    if (REAL(fcntl)(from, F_GETOWN_EX, &owner) == 0 && owner.pid)
        REAL(fcntl)(to, F_SETOWN_EX, &owner);
    REAL(fcntl)(to, F_SETSIG, REAL(fcntl)(from, F_GETSIG));
    return REAL(fcntl)(to, F_SETFL, REAL(fcntl)(from, F_GETFL)) == 0;
}

/* Both sockets hold the port for a moment, so that no one else can take it in between. For UDP,
 * SO_REUSEADDR would also let us take the datagrams of a socket that has the port for IPv6. */
static bool share_port(int old, int fresh, int type, in_port_t port)
{
    struct sockaddr_in6 any = {.sin6_family = AF_INET6, .sin6_port = port};
    int sharing = type == SOCK_DGRAM ? SO_REUSEPORT : SO_REUSEADDR;
    int was_sharing = option_get(old, SOL_SOCKET, sharing);

    option_set(fresh, SOL_SOCKET, SO_REUSEADDR, 0);
    option_set(old, SOL_SOCKET, sharing, 1);
    option_set(fresh, SOL_SOCKET, sharing, 1);

    bool bound = REAL(bind)(fresh, (struct sockaddr *)&any, sizeof any) == 0;

    option_set(old, SOL_SOCKET, sharing, was_sharing);
    option_set(fresh, SOL_SOCKET, sharing, was_sharing);
    option_set(fresh, SOL_SOCKET, SO_REUSEADDR, option_get(old, SOL_SOCKET, SO_REUSEADDR));
    return bound;
}

/* Returns true if a thread is waiting to receive from the old socket. */
static bool swap(int number, int fresh, enum translation translation)
{
    struct descriptor *entry = descriptor_find(number);
    bool close_on_exec = REAL(fcntl)(number, F_GETFD) & FD_CLOEXEC;
    int epolls[MAX_REGISTRATIONS];

    /* Removing a registration also proves that it is not one of an earlier socket. */
    for (size_t i = 0; i < MAX_REGISTRATIONS; i++) {
        epolls[i] = entry->registrations[i].epoll_plus_one - 1;
        if (epolls[i] >= 0 && REAL(epoll_ctl)(epolls[i], EPOLL_CTL_DEL, number, NULL) < 0)
            epolls[i] = -1;
    }
    entry->translation = (unsigned char)translation;
    entry->hint = HINT_TRANSLATED;
    REAL(dup3)(fresh, number, close_on_exec ? O_CLOEXEC : 0);
    entry->replacements++;
    for (size_t i = 0; i < MAX_REGISTRATIONS; i++)
        if (epolls[i] >= 0)
            REAL(epoll_ctl)(epolls[i], EPOLL_CTL_ADD, number, &entry->registrations[i].event);
    return entry->receivers > 0;
}

static bool is_same_file(int number, const struct stat *file)
{
    struct stat other;

    return fstat(number, &other) == 0 && other.st_ino == file->st_ino &&
           other.st_dev == file->st_dev;
}

/* `old` is our own number for the old socket. */
static bool swap_everywhere(int descriptor, int old, int fresh, enum translation translation)
{
    bool has_receivers = swap(descriptor, fresh, translation);
    struct stat file;

    if (!descriptor_find(descriptor)->duplicated || fstat(old, &file) < 0)
        return has_receivers;
    for (int number = -1; (number = descriptor_next_duplicated(number)) != NO_MORE_DESCRIPTORS;)
        if (number != old && is_same_file(number, &file))
            has_receivers |= swap(number, fresh, translation);
    return has_receivers;
}

/* The count of receivers may have come from a parent's threads, whose socket must go on working. */
static bool has_other_threads(void)
{
    struct stat tasks;

    return stat("/proc/self/task", &tasks) < 0 || tasks.st_nlink > 3;
}

static bool replace(int descriptor, int type, in_port_t port, enum translation translation)
{
    /* Declared first, so that it is delivered after the old socket has let go of the port. */
    CLEANUP(queued_datagrams_deliver) struct queued_datagrams waiting = {.port = port};
    AUTO_CLOSE int fresh = REAL(socket)(AF_INET6, type | SOCK_CLOEXEC, 0);
    AUTO_CLOSE int old = REAL(fcntl)(descriptor, F_DUPFD_CLOEXEC, 0);

    if (fresh < 0 || old < 0 || !option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, 0) ||
        !mark_set(fresh, translation) || !options_copy(old, fresh) ||
        !copy_file_status(old, fresh) || (port && !share_port(old, fresh, type, port)))
        return false;

    bool has_receivers = swap_everywhere(descriptor, old, fresh, translation);

    if (type == SOCK_DGRAM && port)
        queued_datagrams_take(&waiting, old);
    /* They return with nothing, see that the socket was replaced, and wait on the new one. */
    if (type == SOCK_DGRAM && has_receivers && has_other_threads())
        shutdown(old, SHUT_RD);
    return true;
}

static enum translation convert(int descriptor)
{
    const struct in6_addr any_ipv4 = ip4_to_mapped((struct in_addr){INADDR_ANY});
    int protocol = option_get(descriptor, SOL_SOCKET, SO_PROTOCOL);
    int type = protocol == IPPROTO_TCP ? SOCK_STREAM : SOCK_DGRAM;
    union socket_address own = {0};
    socklen_t size = sizeof own;

    if ((protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) ||
        option_get(descriptor, SOL_SOCKET, SO_TYPE) != type || !descriptor_add(descriptor) ||
        REAL(getsockname)(descriptor, &own.any, &size) < 0)
        return TRANSLATION_NONE;
    if (own.any.sa_family == AF_INET)
        return own.v4.sin_addr.s_addr == INADDR_ANY &&
                       replace(descriptor, type, own.v4.sin_port, TRANSLATION_IPV4)
                   ? TRANSLATION_IPV4
                   : TRANSLATION_NONE;
    if (option_get(descriptor, IPPROTO_IPV6, IPV6_V6ONLY) != 0)
        return TRANSLATION_NONE;
    if (ip6_equal(&own.v6.sin6_addr, &any_ipv4))
        replace(descriptor, type, own.v6.sin6_port, TRANSLATION_MAPPED);
    else if (IN6_IS_ADDR_UNSPECIFIED(&own.v6.sin6_addr))
        mark_set(descriptor, TRANSLATION_MAPPED);
    return mark_read(descriptor);
}

enum translation replace_socket(int descriptor)
{
    /* Two threads may send on one socket at once. The lock names its process, so one that a fork
     * inherited is free; and with signals blocked, no handler can wait for its own thread. */
    static atomic_int converting;
    pid_t self = getpid();
    sigset_t everything;
    sigset_t mask;

    sigfillset(&everything);
    pthread_sigmask(SIG_SETMASK, &everything, &mask);
    while (atomic_exchange(&converting, self) == self)
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);

    enum translation translation = mark_read(descriptor);

    if (translation == TRANSLATION_NONE)
        translation = convert(descriptor);
    converting = 0;
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    return translation;
}
