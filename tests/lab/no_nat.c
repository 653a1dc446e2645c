/* Preloaded, this misspells nftables' masquerade in each request, so that the kernel answers as one
 * that lacks it does. */
#include "core/base.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
EXPORT ssize_t sendmsg(int descriptor, const struct msghdr *message, int flags)
{
    const struct sockaddr *to = message->msg_name;

    for (size_t i = 0; to && to->sa_family == AF_NETLINK && i < message->msg_iovlen; i++) {
        const struct iovec *part = &message->msg_iov[i];
        char *name = memmem(part->iov_base, part->iov_len, "masq", sizeof "masq");

        if (name)
            *name = 'x';
    }
    return syscall(SYS_sendmsg, descriptor, message, flags);
}
