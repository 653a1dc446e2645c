/* The calls that name a destination. Each first goes to the kernel as it is; only "no route", or
 * `force` in the config, brings us in. */
#include "os/thread_state.h"
#include "preload/real_calls.h"
#include "preload/seccomp_filter.h"
#include "preload/sockets/descriptor_table.h"
#include "preload/sockets/replace_socket.h"
#include "preload/sockets/socket_options.h"
#include "preload/sockets/translate_address.h"

#include <string.h>
#include <sys/uio.h>

static int bind_as_ipv6(int descriptor, const struct sockaddr_in *own)
{
    struct sockaddr_in6 both = {
        .sin6_family = AF_INET6,
        .sin6_port = own->sin_port,
        .sin6_addr = own->sin_addr.s_addr ? ip4_to_mapped(own->sin_addr) : in6addr_any,
    };

    return REAL(bind)(descriptor, (struct sockaddr *)&both, sizeof both);
}

/* Whether an AF_INET socket could have the same port. */
static bool is_for_ipv6_alone(int descriptor, const union socket_address *own)
{
    KEEP_ERRNO;

    return own->any.sa_family == AF_INET6 &&
           (IN6_IS_ADDR_UNSPECIFIED(&own->v6.sin6_addr)
                ? option_get(descriptor, IPPROTO_IPV6, IPV6_V6ONLY) > 0
                : !IN6_IS_ADDR_V4MAPPED(&own->v6.sin6_addr));
}

/* Binds. If a socket that we have replaced has the same port, it is turned back into AF_INET, so
 * that it neither shares the port nor makes this bind fail. */
static int bind_beside_replaced(int descriptor, const struct sockaddr *address, socklen_t size)
{
    int result = REAL(bind)(descriptor, address, size);
    union socket_address own = {0};

    if ((result < 0 && errno != EADDRINUSE) || seccomp_may_kill() ||
        descriptor_socket_id(descriptor) == STREAM_SOCKET)
        return result;
    memcpy(&own, address, size < sizeof own ? size : sizeof own);
    if (!own.v4.sin_port || (result < 0 && !is_for_ipv6_alone(descriptor, &own)) ||
        (own.any.sa_family != AF_INET && own.any.sa_family != AF_INET6))
        return result;
    give_back_udp_port(own.v4.sin_port);
    return result == 0 ? 0 : REAL(bind)(descriptor, address, size);
}

EXPORT int bind(int descriptor, const struct sockaddr *address, socklen_t size)
{
    bool is_translated = mark_read_if_hinted(descriptor) == TRANSLATION_IPV4;
    struct sockaddr_in own;
    bool is_ipv4 = read_ipv4_peer(address, size, &own);

    if (is_ipv4 && own.sin_port)
        descriptor_tie(descriptor, TIE_PORT);

    int result = is_translated && is_ipv4 ? bind_as_ipv6(descriptor, &own)
                                          : bind_beside_replaced(descriptor, address, size);

    if (result == 0 || errno != EADDRNOTAVAIL || !is_ipv4 || own.sin_addr.s_addr != htonl(OWN_IPV4))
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
    struct msghdr ours = *message;
    union socket_address loopback;

    if (translate_own_address(descriptor, ours.msg_name, ours.msg_namelen, &loopback)) {
        ours.msg_name = &loopback;
        ours.msg_namelen = socket_address_size(&loopback);
    }

    const struct sockaddr *address = ours.msg_name;
    socklen_t size = ours.msg_namelen;
    struct sockaddr_in6 to;
    ssize_t sent = -1;
    bool redirects = address && translate_before_call(descriptor, mark_read_if_hinted(descriptor),
                                                      address, size, &to);

    if (!redirects) {
        sent = transmit(descriptor, &ours, flags);
        redirects = sent < 0 && translate_after_failure(descriptor, address, size, &to);
    }
    if (redirects) {
        ours.msg_name = &to;
        ours.msg_namelen = sizeof to;
        sent = transmit(descriptor, &ours, flags);
    }
    if (sent >= 0)
        note_sent(descriptor, message);
    return sent;
}

/* A UDP socket keeps the source address of its last peer, which is useless in the other family. */
static bool must_disconnect(int descriptor, const struct msghdr *to)
{
    struct sockaddr_in6 peer = {0};
    struct sockaddr_in v4;

    return mark_read_if_hinted(descriptor) != TRANSLATION_NONE && !seccomp_may_kill() &&
           REAL(getpeername)(descriptor, (struct sockaddr *)&peer, &(socklen_t){sizeof peer}) ==
               0 &&
           IN6_IS_ADDR_V4MAPPED(&peer.sin6_addr) !=
               read_ipv4_peer(to->msg_name, to->msg_namelen, &v4) &&
           option_get(descriptor, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
}

static ssize_t connect_to(int descriptor, const struct msghdr *to, int flags)
{
    const struct sockaddr nobody = {AF_UNSPEC};
    struct sockaddr_in6 own = {0};

    (void)flags;
    /* A port that the kernel chose goes with the peer, so it is bound again. */
    if (must_disconnect(descriptor, to) &&
        REAL(getsockname)(descriptor, (struct sockaddr *)&own, &(socklen_t){sizeof own}) == 0 &&
        REAL(connect)(descriptor, &nobody, sizeof nobody) == 0)
        bind_as_ipv6(descriptor, &(struct sockaddr_in){.sin_port = own.sin6_port});
    return REAL(connect)(descriptor, to->msg_name, to->msg_namelen);
}

EXPORT int connect(int descriptor, const struct sockaddr *address, socklen_t size)
{
    /* Asking now spares the data path from ever having to. */
    if (address && size >= sizeof(struct sockaddr_in) &&
        (address->sa_family == AF_INET || address->sa_family == AF_INET6))
        mark_read(descriptor);
    return (int)send_message(connect_to, descriptor, &(struct msghdr){(void *)address, size}, 0);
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
            note_sent(descriptor, &messages[i].msg_hdr);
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

TIME64_ALIAS(sendmsg, __sendmsg64)
TIME64_ALIAS(sendmmsg, __sendmmsg64)
