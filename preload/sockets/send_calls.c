/* The calls that name a destination. Each first goes to the kernel as it is, so a socket that
 * works costs nothing; only "no route" brings us in. */
#include "preload/real_calls.h"
#include "preload/sockets/descriptor_table.h"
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

    if (REAL(getpeername)(descriptor, (struct sockaddr *)&peer, &size) == 0 &&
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

    if (translate_for_marked(descriptor, translation, address, size, &to)) {
        prepare_to_reconnect(descriptor, &to);
    } else {
        int result = REAL(connect)(descriptor, address, size);

        if (result == 0 || !translate_after_failure(descriptor, address, size, &to))
            return result;
    }
    return REAL(connect)(descriptor, (struct sockaddr *)&to, sizeof to);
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

EXPORT ssize_t sendto(int descriptor, const void *data, size_t length, int flags,
                      const struct sockaddr *address, socklen_t size)
{
    struct sockaddr_in6 to;

    if (!address ||
        !translate_for_marked(descriptor, mark_read_if_hinted(descriptor), address, size, &to)) {
        ssize_t sent = REAL(sendto)(descriptor, data, length, flags, address, size);

        if (sent >= 0 || !translate_after_failure(descriptor, address, size, &to))
            return sent;
    }
    return REAL(sendto)(descriptor, data, length, flags, (struct sockaddr *)&to, sizeof to);
}

static ssize_t send_message(int descriptor, const struct msghdr *message, int flags)
{
    struct sockaddr_in6 to;

    if (!message || !message->msg_name)
        return REAL(sendmsg)(descriptor, message, flags);
    if (!translate_for_marked(descriptor, mark_read_if_hinted(descriptor), message->msg_name,
                              message->msg_namelen, &to)) {
        ssize_t sent = REAL(sendmsg)(descriptor, message, flags);

        if (sent >= 0 ||
            !translate_after_failure(descriptor, message->msg_name, message->msg_namelen, &to))
            return sent;
    }

    struct msghdr redirected = *message;

    redirected.msg_name = &to;
    redirected.msg_namelen = sizeof to;
    return REAL(sendmsg)(descriptor, &redirected, flags);
}

EXPORT ssize_t sendmsg(int descriptor, const struct msghdr *message, int flags)
{
    return send_message(descriptor, message, flags);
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
    if (mark_read_if_hinted(descriptor) == TRANSLATION_NONE) {
        sent = REAL(sendmmsg)(descriptor, messages, count, flags);
        if (!may_have_lacked_a_route(messages, count, sent))
            return sent;
    }
    for (sent = sent < 0 ? 0 : sent; (unsigned)sent < count; sent++) {
        ssize_t length = send_message(descriptor, &messages[sent].msg_hdr, flags);

        if (length < 0)
            return sent > 0 ? sent : -1;
        messages[sent].msg_len = (unsigned)length;
    }
    return sent;
}
