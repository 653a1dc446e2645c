#include "net/trace.h"

#include "os/clock.h"
#include "os/files.h"

#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>
#include <sys/socket.h>

enum {
    TRACEROUTE_PORT = 33434,
};

static const millis PATIENCE = SECONDS(2);
/* The first answer ends the probing, so few go further than they need to. */
static const millis BETWEEN_PROBES = 40;

static bool read_error(int probe, trace_test *is_wanted, const void *context)
{
    _Alignas(struct cmsghdr) uint8_t control[256];
    struct msghdr message = {.msg_control = control, .msg_controllen = sizeof control};

    if (recvmsg(probe, &message, MSG_ERRQUEUE) < 0 || !CMSG_FIRSTHDR(&message))
        return false;

    const struct sock_extended_err *error = (const void *)CMSG_DATA(CMSG_FIRSTHDR(&message));
    struct address sender = address_of_socket((const struct sockaddr *)(error + 1));

    if (error->ee_origin != SO_EE_ORIGIN_ICMP && error->ee_origin != SO_EE_ORIGIN_ICMP6)
        return false;
    return is_wanted(&sender,
                     error->ee_type !=
                         (sender.family == AF_INET ? ICMP_TIME_EXCEEDED : ICMP6_TIME_EXCEEDED),
                     context);
}

bool trace_path(const struct address *target, int first_hops, int last_hops, trace_test *is_wanted,
                const void *context)
{
    bool ipv4 = target->family == AF_INET;
    int level = ipv4 ? IPPROTO_IP : IPPROTO_IPV6;
    union socket_address to = socket_address_of(target, TRACEROUTE_PORT);
    AUTO_CLOSE int probe = socket(target->family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    millis deadline = clock_now() + PATIENCE;

    if (setsockopt(probe, level, ipv4 ? IP_RECVERR : IPV6_RECVERR, &(int){1}, sizeof(int)) < 0)
        return false;
    for (int hops = first_hops; clock_now() < deadline; hops++) {
        if (hops <= last_hops &&
            setsockopt(probe, level, ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, &hops, sizeof hops) == 0)
            sendto(probe, "", 0, 0, &to.any, socket_address_size(&to));
        if (poll(&(struct pollfd){.fd = probe}, 1, (int)BETWEEN_PROBES) > 0 &&
            read_error(probe, is_wanted, context))
            return true;
    }
    return false;
}
