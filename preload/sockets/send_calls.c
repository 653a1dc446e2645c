/* The calls that name a destination. Each first goes to the kernel as it is; only "no route", or
 * `force` in the config, brings us in. */
#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/seccomp_filter.h"
#include "preload/sockets/socket_options.h"
#include "preload/sockets/translate_address.h"

#include <errno.h>
#include <sys/uio.h>

static bool is_internet(const struct sockaddr *address, socklen_t size)
{
    return address && size >= sizeof(struct sockaddr_in) &&
           (address->sa_family == AF_INET || address->sa_family == AF_INET6);
}

/* A UDP socket keeps the source address of its last peer, which is useless in the other family. */
static void prepare_to_reconnect(int descriptor, const struct sockaddr_in6 *to)
{
    struct sockaddr_in6 peer = {0};
    socklen_t size = sizeof peer;

    if (!seccomp_may_kill() &&
        REAL(getpeername)(descriptor, (struct sockaddr *)&peer, &size) == 0 &&
        IN6_IS_ADDR_V4MAPPED(&peer.sin6_addr) != IN6_IS_ADDR_V4MAPPED(&to->sin6_addr) &&
        option_get(descriptor, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM)
        REAL(connect)
    (descriptor, &(struct sockaddr){.sa_family = AF_UNSPEC}, sizeof(struct sockaddr));
}

EXPORT int connect(int descriptor, const struct sockaddr *address, socklen_t size)
{
    /* Asking now spares the data path from ever having to. */
    enum translation translation =
        is_internet(address, size) ? mark_read(descriptor) : TRANSLATION_NONE;
    struct sockaddr_in6 to;
    int result = -1;
    bool redirects = translate_before_call(descriptor, translation, address, size, &to);

    if (redirects) {
        prepare_to_reconnect(descriptor, &to);
    } else {
        result = REAL(connect)(descriptor, address, size);
        redirects = result < 0 && translate_after_failure(descriptor, address, size, &to);
    }
    if (redirects)
        result = REAL(connect)(descriptor, (struct sockaddr *)&to, sizeof to);
    if (result == 0)
        note_peer_reached(descriptor, address, size);
    return result;
}

static int bind_as_ipv6(int descriptor, const struct sockaddr_in *own)
{
    struct sockaddr_in6 both = {
        .sin6_family = AF_INET6,
        .sin6_port = own->sin_port,
        .sin6_addr = own->sin_addr.s_addr ? ip4_to_mapped(own->sin_addr) : in6addr_any,
    };

    return REAL(bind)(descriptor, (struct sockaddr *)&both, sizeof both);
}

EXPORT int bind(int descriptor, const struct sockaddr *address, socklen_t size)
{
    bool is_translated = mark_read_if_hinted(descriptor) == TRANSLATION_IPV4;
    struct sockaddr_in own;

    descriptor_add(descriptor); /* so that a thread which waits on it is counted */

    int result = is_translated && read_ipv4_peer(address, size, &own)
                     ? bind_as_ipv6(descriptor, &own)
                     : REAL(bind)(descriptor, address, size);

    if (result == 0 || errno != EADDRNOTAVAIL || !read_ipv4_peer(address, size, &own) ||
        own.sin_addr.s_addr != htonl(OWN_IPV4))
        return result;
    /* The program took this address from getsockname, and means "wherever the last one went". */
    own.sin_addr.s_addr = INADDR_ANY;
    return is_translated || address->sa_family == AF_INET6
               ? bind_as_ipv6(descriptor, &own)
               : REAL(bind)(descriptor, (struct sockaddr *)&own, sizeof own);
}

typedef ssize_t (*sender)(int descriptor, const struct msghdr *message, int flags);

/* `transmit` makes the call that the program chose, since a seccomp filter may allow no other. */
static ssize_t send_message(sender transmit, int descriptor, const struct msghdr *message,
                            int flags)
{
    if (!message->msg_name)
        return transmit(descriptor, message, flags);

    const struct sockaddr *address = message->msg_name;
    socklen_t size = message->msg_namelen;
    struct sockaddr_in6 to;
    ssize_t sent = -1;
    bool redirects =
        translate_before_call(descriptor, mark_read_if_hinted(descriptor), address, size, &to);

    if (!redirects) {
        sent = transmit(descriptor, message, flags);
        redirects = sent < 0 && translate_after_failure(descriptor, address, size, &to);
    }
    if (redirects) {
        struct msghdr redirected = *message;

        redirected.msg_name = &to;
        redirected.msg_namelen = sizeof to;
        sent = transmit(descriptor, &redirected, flags);
    }
    if (sent >= 0)
        note_peer_reached(descriptor, address, size);
    return sent;
}

static ssize_t send_one_buffer(int descriptor, const struct msghdr *message, int flags)
{
    return REAL(sendto)(descriptor, message->msg_iov->iov_base, message->msg_iov->iov_len, flags,
                        message->msg_name, message->msg_namelen);
}

static ssize_t send_batch_of_one(int descriptor, const struct msghdr *message, int flags)
{
    struct mmsghdr one = {*message};

    return REAL(sendmmsg)(descriptor, &one, 1, flags) < 0 ? -1 : (ssize_t)one.msg_len;
}

EXPORT ssize_t sendto(int descriptor, const void *data, size_t length, int flags,
                      const struct sockaddr *address, socklen_t size)
{
    struct msghdr message = {.msg_name = (void *)address,
                             .msg_namelen = size,
                             .msg_iov = &(struct iovec){(void *)data, length}};

    return send_message(send_one_buffer, descriptor, &message, flags);
}

EXPORT ssize_t sendmsg(int descriptor, const struct msghdr *message, int flags)
{
    return message ? send_message(REAL(sendmsg), descriptor, message, flags)
                   : REAL(sendmsg)(descriptor, message, flags);
}

static bool any_overrides_route(int descriptor, const struct mmsghdr *messages, unsigned count)
{
    for (unsigned i = 0; messages && i < count; i++)
        if (overrides_route(descriptor, messages[i].msg_hdr.msg_name,
                            messages[i].msg_hdr.msg_namelen))
            return true;
    return false;
}

/* The kernel stops at the first message that fails, and says why only if it was the very first. */
static bool may_have_lacked_a_route(const struct mmsghdr *messages, unsigned count, int sent)
{
    struct sockaddr_in peer;

    if (sent < 0 && errno != ENETUNREACH && errno != EHOSTUNREACH)
        return false;

    unsigned next = sent < 0 ? 0 : (unsigned)sent;

    return next < count && read_ipv4_peer(messages[next].msg_hdr.msg_name,
                                          messages[next].msg_hdr.msg_namelen, &peer);
}

EXPORT int sendmmsg(int descriptor, struct mmsghdr *messages, unsigned count, int flags)
{
    int sent = 0;

    count = count < UIO_MAXIOV ? count : UIO_MAXIOV;
    if (mark_read_if_hinted(descriptor) == TRANSLATION_NONE &&
        !any_overrides_route(descriptor, messages, count)) {
        sent = REAL(sendmmsg)(descriptor, messages, count, flags);
        for (int i = 0; i < sent; i++)
            note_peer_reached(descriptor, messages[i].msg_hdr.msg_name,
                              messages[i].msg_hdr.msg_namelen);
        if (!may_have_lacked_a_route(messages, count, sent))
            return sent;
    }
    for (sent = sent < 0 ? 0 : sent; (unsigned)sent < count; sent++) {
        ssize_t length =
            send_message(send_batch_of_one, descriptor, &messages[sent].msg_hdr, flags);

        if (length < 0)
            return sent > 0 ? sent : -1;
        messages[sent].msg_len = (unsigned)length;
    }
    return sent;
}
