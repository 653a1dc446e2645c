#include "preload/sockets/replace_socket.h"

#include "os/clock.h"
#include "os/files.h"
#include "os/identity.h"
#include "preload/process_lock.h"
#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/epoll_registrations.h"
#include "preload/sockets/sharing.h"
#include "preload/sockets/socket_options.h"
#include "preload/sockets/used_prefixes.h"

#include <poll.h>
#include <sys/stat.h>

/* Finding out takes milliseconds, and a program may try to send much more often. */
static const unsigned REFUSAL_LASTS = SECONDS(1);

/* Two threads may send on one socket at once. */
static atomic_int lock;

struct replacement {
    int descriptor;
    int type;
    in_port_t port;               /* to keep, or 0 */
    enum translation translation; /* of the new socket; with none, it is an AF_INET one */
    struct stat64 old;
};

static bool copy_file_status(int from, int to)
{
    struct f_owner_ex owner = {0};

    if (REAL(fcntl)(from, F_GETOWN_EX, &owner) == 0 && owner.pid)
        REAL(fcntl)(to, F_SETOWN_EX, &owner);
    REAL(fcntl)(to, F_SETSIG, REAL(fcntl)(from, F_GETSIG));
    return REAL(fcntl)(to, F_SETFL, REAL(fcntl)(from, F_GETFL)) == 0;
}

/* Both sockets hold the port for a moment, so that no one else can take it in between. */
static bool share_port(int old, int fresh, const struct replacement *plan)
{
    struct address any = {plan->translation == TRANSLATION_NONE ? AF_INET : AF_INET6};
    union socket_address own = socket_address_of(&any, ntohs(plan->port));
    int sharing = plan->type == SOCK_DGRAM ? SO_REUSEPORT : SO_REUSEADDR;
    int was_sharing = option_get(old, SOL_SOCKET, sharing);

    option_set(old, SOL_SOCKET, sharing, 1);
    option_set(fresh, SOL_SOCKET, sharing, 1);

    bool bound = REAL(bind)(fresh, &own.any, socket_address_size(&own)) == 0;

    option_set(old, SOL_SOCKET, sharing, was_sharing);
    option_set(fresh, SOL_SOCKET, sharing, was_sharing);
    return bound;
}

static bool make_alike(int old, int fresh, const struct replacement *plan)
{
    if (plan->translation != TRANSLATION_NONE &&
        !(option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, 0) && mark_set(fresh, plan->translation)))
        return false;
    if (plan->translation == TRANSLATION_IPV4)
        prefixes_filter_senders(fresh, true);
    return options_copy(old, fresh) && copy_file_status(old, fresh) &&
           (!plan->port || share_port(old, fresh, plan));
}

static bool is_old_socket(int number, const struct replacement *plan)
{
    struct stat64 file;

    return fstat64(number, &file) == 0 && file.st_ino == plan->old.st_ino &&
           file.st_dev == plan->old.st_dev;
}

/* Returns true if a thread may be waiting to receive from the old socket. */
static bool swap(int number, int fresh, enum translation translation)
{
    struct descriptor *entry = descriptor_find(number);
    bool close_on_exec = REAL(fcntl)(number, F_GETFD) & FD_CLOEXEC;

    entry->mark = (unsigned char)translation;
    REAL(dup3)(fresh, number, close_on_exec ? O_CLOEXEC : 0);
    entry->replacements++;
    return entry->receivers > 0;
}

static bool swap_everywhere(int old, int fresh, const struct replacement *plan)
{
    bool has_receivers = swap(plan->descriptor, fresh, plan->translation);
    bool has_duplicates = descriptor_find(plan->descriptor)->duplicated;
    int number = -1;

    for (const struct descriptor *entry; has_duplicates && (entry = descriptor_next(&number));)
        if (entry->duplicated && number != old && is_old_socket(number, plan))
            has_receivers |= swap(number, fresh, plan->translation);
    return has_receivers;
}

/* An epoll that another process made goes on serving that process's socket. */
static bool may_move_registrations(const struct registrations *found,
                                   const struct replacement *plan)
{
    for (const struct registration *item = found->items; item < found->items + found->count; item++)
        if (!is_old_socket(item->number, plan) ||
            (descriptor_find(item->epoll)->creator != getpid() &&
             socket_is_shared(plan->descriptor, plan->old.st_ino)))
            return false;
    return true;
}

static bool has_waiting_datagram(int old, const struct replacement *plan)
{
    return plan->type == SOCK_DGRAM && plan->port && poll(&(struct pollfd){old, POLLIN}, 1, 0) != 0;
}

static bool replace(struct replacement *plan)
{
    bool is_undoing = plan->translation == TRANSLATION_NONE;
    /* If so, the new socket must get all that comes to the port over IPv4, and nothing else. */
    bool may_be_listening = plan->type == SOCK_DGRAM && plan->port;
    AUTO_CLOSE int fresh =
        REAL(socket)(is_undoing ? AF_INET : AF_INET6, plan->type | SOCK_CLOEXEC, 0);
    AUTO_CLOSE int old = REAL(fcntl)(plan->descriptor, F_DUPFD_CLOEXEC, 0);
    struct registrations found;

    if (fresh < 0 || fstat64(old, &plan->old) < 0 ||
        !registrations_read(&found, plan->descriptor, plan->old.st_ino) ||
        !may_move_registrations(&found, plan))
        return false;
    if (may_be_listening && (socket_is_shared(plan->descriptor, plan->old.st_ino) ||
                             (!is_undoing && udp_port_is_shared(plan->port))))
        return false;
    /* Waiting datagrams are looked for again last, since one that comes after that is lost. */
    if (!make_alike(old, fresh, plan) || (!is_undoing && has_waiting_datagram(old, plan)))
        return false;

    struct registration *end = found.items + found.count;

    for (struct registration *item = found.items; item < end; item++)
        if (REAL(epoll_ctl)(item->epoll, EPOLL_CTL_DEL, item->number, NULL) < 0)
            item->epoll = -1;

    bool has_receivers = swap_everywhere(old, fresh, plan);

    /* Wakes the threads that wait on the old socket. They get nothing, see that the socket was
     * replaced, and wait on the new one. */
    if (plan->type == SOCK_DGRAM && has_receivers &&
        (may_be_listening || !socket_is_shared(plan->descriptor, plan->old.st_ino)))
        shutdown(old, SHUT_RD);
    close_descriptor(&old);
    for (struct registration *item = found.items; item < end; item++)
        REAL(epoll_ctl)(item->epoll, EPOLL_CTL_ADD, item->number, &item->event);
    return true;
}

static enum translation convert(int descriptor)
{
    const struct in6_addr any_ipv4 = ip4_to_mapped((struct in_addr){INADDR_ANY});
    struct descriptor *entry = descriptor_add(descriptor);
    unsigned now = (unsigned)clock_now();
    int protocol = option_get(descriptor, SOL_SOCKET, SO_PROTOCOL);
    struct replacement plan = {descriptor, protocol == IPPROTO_TCP ? SOCK_STREAM : SOCK_DGRAM};
    union socket_address own = {0};

    if (!entry || (entry->refused_until && entry->refused_until - now <= REFUSAL_LASTS) ||
        (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) ||
        option_get(descriptor, SOL_SOCKET, SO_TYPE) != plan.type ||
        socket_is_of_another_namespace(descriptor) ||
        option_get(descriptor, IPPROTO_IPV6, IPV6_V6ONLY) > 0 ||
        REAL(getsockname)(descriptor, &own.any, &(socklen_t){sizeof own}) < 0)
        return TRANSLATION_NONE;

    bool is_ipv4 = own.any.sa_family == AF_INET;

    plan.port = entry->tie == TIE_NONE ? 0 : own.v4.sin_port; /* in the same place for IPv6 */
    plan.translation = is_ipv4 ? TRANSLATION_IPV4 : TRANSLATION_MAPPED;
    if (!is_ipv4 && IN6_IS_ADDR_UNSPECIFIED(&own.v6.sin6_addr))
        mark_set(descriptor, TRANSLATION_MAPPED);
    else if ((is_ipv4 ? own.v4.sin_addr.s_addr == INADDR_ANY
                      : ip6_equal(&own.v6.sin6_addr, &any_ipv4)) &&
             (plan.type == SOCK_STREAM || entry->tie != TIE_TOO_MUCH) &&
             !has_waiting_datagram(descriptor, &plan) && !replace(&plan))
        entry->refused_until = now + REFUSAL_LASTS;
    return mark_read(descriptor);
}

enum translation replace_socket(int descriptor)
{
    HOLD(lock);
    enum translation translation = mark_read(descriptor);

    return translation == TRANSLATION_NONE ? convert(descriptor) : translation;
}

/* A peer that is reached over real IPv4 would be lost. */
static bool can_be_undone(int number, in_port_t port)
{
    struct sockaddr_in6 own = {0};

    return mark_read_if_hinted(number) == TRANSLATION_IPV4 &&
           option_get(number, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM &&
           REAL(getsockname)(number, (struct sockaddr *)&own, &(socklen_t){sizeof own}) == 0 &&
           own.sin6_port == port && !IN6_IS_ADDR_V4MAPPED(&own.sin6_addr) &&
           !socket_is_of_another_namespace(number);
}

void give_back_udp_port(in_port_t port)
{
    KEEP_ERRNO;
    HOLD(lock);
    int number = -1;

    for (const struct descriptor *entry; (entry = descriptor_next(&number));)
        if (entry->tie != TIE_TOO_MUCH && can_be_undone(number, port))
            replace(&(struct replacement){number, SOCK_DGRAM, port, TRANSLATION_NONE});
}
