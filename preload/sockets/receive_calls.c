/* The calls that return an address. The kernel writes it to our buffer, since the program's may
 * have room for IPv4 alone. */
#undef _FORTIFY_SOURCE /* we define the functions that it would wrap */

#include "os/clock.h"
#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/translate_address.h"

#include <errno.h>
#include <string.h>

struct name {
    union {
        union socket_address internet;
        struct sockaddr_storage any;
    };
    socklen_t size;
};

static bool is_ipv6(const struct name *name)
{
    return name->size == sizeof name->internet.v6 && name->any.ss_family == AF_INET6;
}

static void hand_over(const struct name *name, void *address, socklen_t *size)
{
    bool shrank = name->size == sizeof name->internet.v6 && name->any.ss_family == AF_INET;
    socklen_t actual = shrank ? sizeof name->internet.v4 : name->size;
    socklen_t copied = actual < *size ? actual : *size;

    memcpy(address, &name->any, copied < sizeof name->any ? copied : sizeof name->any);
    *size = actual;
}

static bool wants_name(const void *address, const socklen_t *size)
{
    return address && size && (int)*size >= 0;
}

static int get_name(bool is_own, int descriptor, struct sockaddr *address, socklen_t *size)
{
    __typeof__(&getsockname) ask = is_own ? REAL(getsockname) : REAL(getpeername);
    struct name name = {.size = sizeof name.any};

    if (!wants_name(address, size))
        return ask(descriptor, address, size);
    if (ask(descriptor, &name.internet.any, &name.size) < 0)
        return -1;
    if (name.internet.v4.sin_port)
        descriptor_tie(descriptor, TIE_PORT);
    if (is_ipv6(&name))
        (is_own ? show_own_as_ipv4 : show_peer_as_ipv4)(descriptor, mark_read(descriptor),
                                                        &name.internet);
    hand_over(&name, address, size);
    return 0;
}

EXPORT int getpeername(int descriptor, struct sockaddr *address, socklen_t *size)
{
    return get_name(false, descriptor, address, size);
}

EXPORT int getsockname(int descriptor, struct sockaddr *address, socklen_t *size)
{
    return get_name(true, descriptor, address, size);
}

/* Tells a thread that replaces the socket that we are waiting on it, and tells us afterwards
 * whether the socket was replaced. */
struct wait {
    struct descriptor *entry;
    unsigned replacements;
};

static struct wait begin_wait(int descriptor)
{
    struct descriptor *entry = descriptor_find(descriptor);

    if (!entry)
        return (struct wait){0};
    entry->receivers++;
    return (struct wait){entry, entry->replacements};
}

static bool was_replaced(struct wait wait)
{
    if (!wait.entry)
        return false;
    wait.entry->receivers--;
    return wait.entry->replacements != wait.replacements;
}

typedef ssize_t (*receiver)(int descriptor, struct msghdr *message, int flags);

static ssize_t receive_message(receiver receive, int descriptor, struct msghdr *message, int flags)
{
    bool named = wants_name(message->msg_name, &message->msg_namelen);
    struct name name;
    struct msghdr ours;
    struct wait wait;
    ssize_t got = 0;

    do {
        ours = *message;
        if (named) {
            ours.msg_name = &name.any;
            ours.msg_namelen = sizeof name.any;
        }
        wait = begin_wait(descriptor);
        got = receive(descriptor, &ours, flags);
    } while (was_replaced(wait) && got == 0);
    if (got < 0)
        return got;
    descriptor_tie(descriptor, TIE_PORT);
    name.size = named ? ours.msg_namelen : 0;
    if (is_ipv6(&name))
        show_peer_as_ipv4(descriptor, mark_read_unless_known(descriptor), &name.internet);
    if (named)
        hand_over(&name, message->msg_name, &message->msg_namelen);
    message->msg_controllen = ours.msg_controllen;
    message->msg_flags = ours.msg_flags;
    descriptors_note_passed(&ours, true);
    return got;
}

static ssize_t receive_one_buffer(int descriptor, struct msghdr *message, int flags)
{
    return REAL(recvfrom)(descriptor, message->msg_iov->iov_base, message->msg_iov->iov_len, flags,
                          message->msg_name, &message->msg_namelen);
}

static ssize_t receive_from(int descriptor, void *data, size_t length, int flags,
                            struct sockaddr *address, socklen_t *size)
{
    if (address && !size)
        return REAL(recvfrom)(descriptor, data, length, flags, address, size);

    struct msghdr message = {address, address ? *size : 0, &(struct iovec){data, length}};
    ssize_t got = receive_message(receive_one_buffer, descriptor, &message, flags);

    if (address)
        *size = message.msg_namelen;
    return got;
}

EXPORT ssize_t recvfrom(int descriptor, void *data, size_t length, int flags,
                        struct sockaddr *address, socklen_t *size)
{
    return receive_from(descriptor, data, length, flags, address, size);
}

EXPORT ssize_t recv(int descriptor, void *data, size_t length, int flags)
{
    return receive_from(descriptor, data, length, flags, NULL, NULL);
}

/* On an overflow, glibc's own versions abort the program, as it asked for. */
EXPORT ssize_t __recvfrom_chk(int descriptor, void *data, size_t length, size_t room, int flags,
                              struct sockaddr *address, socklen_t *size)
{
    if (length > room)
        return REAL(__recvfrom_chk)(descriptor, data, length, room, flags, address, size);
    return receive_from(descriptor, data, length, flags, address, size);
}

EXPORT ssize_t __recv_chk(int descriptor, void *data, size_t length, size_t room, int flags)
{
    if (length > room)
        return REAL(__recv_chk)(descriptor, data, length, room, flags);
    return receive_from(descriptor, data, length, flags, NULL, NULL);
}

/* A seccomp filter that allows recvmmsg need not allow recvmsg. */
static ssize_t receive_batch_of_one(int descriptor, struct msghdr *message, int flags)
{
    struct mmsghdr one = {*message};

    if (REAL(recvmmsg)(descriptor, &one, 1, flags, NULL) < 0)
        return -1;
    *message = one.msg_hdr;
    return (ssize_t)one.msg_len;
}

EXPORT ssize_t recvmsg(int descriptor, struct msghdr *message, int flags)
{
    return message ? receive_message(REAL(recvmsg), descriptor, message, flags)
                   : REAL(recvmsg)(descriptor, message, flags);
}

/* As in the kernel, the timeout is looked at only after each datagram. */
static int receive_each(int descriptor, struct mmsghdr *messages, unsigned count, int flags,
                        struct timespec *timeout)
{
    millis deadline =
        timeout ? clock_now() + SECONDS(timeout->tv_sec) + timeout->tv_nsec / 1000000 : NEVER;
    int received = 0;

    while ((unsigned)received < count) {
        int waiting = received > 0 && flags & MSG_WAITFORONE ? MSG_DONTWAIT : 0;
        ssize_t got = receive_message(receive_batch_of_one, descriptor, &messages[received].msg_hdr,
                                      (flags & ~MSG_WAITFORONE) | waiting);

        if (got < 0)
            return received > 0 ? received : -1;
        messages[received++].msg_len = (unsigned)got;

        millis left = timeout ? latest(deadline - clock_now(), 0) : NEVER;

        if (timeout)
            *timeout = (struct timespec){(time_t)(left / 1000), (long)(left % 1000) * 1000000};
        if (left == 0)
            break;
    }
    return received;
}

EXPORT int recvmmsg(int descriptor, struct mmsghdr *messages, unsigned count, int flags,
                    struct timespec *timeout)
{
    if (!messages || count == 0)
        return REAL(recvmmsg)(descriptor, messages, count, flags, timeout);
    if (messages->msg_hdr.msg_name && mark_read_unless_known(descriptor) != TRANSLATION_NONE)
        return receive_each(descriptor, messages, count, flags, timeout);

    struct wait wait = begin_wait(descriptor);
    int received = REAL(recvmmsg)(descriptor, messages, count, flags, timeout);

    if (!was_replaced(wait) || received <= 0 || messages->msg_len > 0)
        return received;
    /* The kernel has overwritten the buffer sizes, so only the program can ask again. */
    errno = EINTR;
    return -1;
}

TIME64_ALIAS(recvmsg, __recvmsg64)
