#include "net/trace.h"

#include "os/clock.h"
#include "os/files.h"

#include <linux/errqueue.h>
#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>
#include <poll.h>
#include <sys/param.h>
#include <sys/socket.h>

static const millis PATIENCE = SECONDS(2);
static const millis FULL_SIZED_PAUSE = 600; /* routers limit their errors to about one a second */
static const unsigned MOST_FULL_SIZED = 8;

int trace_open(int family)
{
    bool ipv4 = family == AF_INET;
    int descriptor = socket(family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (setsockopt(descriptor, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_RECVERR : IPV6_RECVERR,
                   &(int){1}, sizeof(int)) < 0)
        close_descriptor(&descriptor);
    return descriptor;
}

/* The port tells the hop limit, since an error quotes it. */
void trace_send(int descriptor, const struct address *target, int hops)
{
    bool ipv4 = target->family == AF_INET;
    union socket_address to = socket_address_of(target, (uint16_t)(TRACEROUTE_PORT + hops));

    if (setsockopt(descriptor, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_TTL : IPV6_UNICAST_HOPS,
                   &hops, sizeof hops) == 0)
        sendto(descriptor, "", 0, 0, &to.any, socket_address_size(&to));
}

bool trace_receive(int descriptor, struct trace_reply *reply)
{
    _Alignas(struct cmsghdr) uint8_t control[256];
    union socket_address to = {0};
    struct msghdr message = {&to, sizeof to, .msg_control = control,
                             .msg_controllen = sizeof control};

    if (recvmsg(descriptor, &message, MSG_ERRQUEUE) < 0) {
        recv(descriptor, NULL, 0, 0); /* a stray datagram */
        return false;
    }
    if (!CMSG_FIRSTHDR(&message))
        return false;

    const struct sock_extended_err *error = (const void *)CMSG_DATA(CMSG_FIRSTHDR(&message));
    bool ipv4 = error->ee_origin == SO_EE_ORIGIN_ICMP;

    *reply =
        (struct trace_reply){address_of_socket((const struct sockaddr *)(error + 1)),
                             error->ee_type != (ipv4 ? ICMP_TIME_EXCEEDED : ICMP6_TIME_EXCEEDED),
                             ntohs(to.v4.sin_port) - TRACEROUTE_PORT};
    return ipv4 || error->ee_origin == SO_EE_ORIGIN_ICMP6;
}

bool trace_until(trace_goal *goal, struct in_addr target, int first_hops, int last_hops,
                 struct trace_reply *reply)
{
    AUTO_CLOSE int descriptor = trace_open(AF_INET);
    millis deadline = clock_now() + PATIENCE;

    for (int hops = first_hops; descriptor >= 0 && clock_now() < deadline; hops++) {
        if (hops <= last_hops)
            trace_send(descriptor, &(struct address){AF_INET, .v4 = target}, hops);
        if (poll(&(struct pollfd){.fd = descriptor}, 1, (int)TRACE_PAUSE) > 0 &&
            trace_receive(descriptor, reply) && goal(reply, target))
            return true;
    }
    return false;
}

bool trace_at_full_size(trace_goal *goal, struct in_addr target, int hops, unsigned *size)
{
    static const uint8_t zeros[ETH_DATA_LEN];
    AUTO_CLOSE int descriptor = trace_open(AF_INET);
    union socket_address to = socket_address_of(&(struct address){AF_INET, .v4 = target},
                                                (uint16_t)(TRACEROUTE_PORT + hops));
    millis deadline = clock_now() + PATIENCE;
    struct trace_reply reply;

    setsockopt(descriptor, IPPROTO_IP, IP_MTU_DISCOVER, &(int){IP_PMTUDISC_DO}, sizeof(int));
    setsockopt(descriptor, IPPROTO_IP, IP_TTL, &hops, sizeof hops);
    for (unsigned tries = 0; tries < MOST_FULL_SIZED && clock_now() < deadline; tries++) {
        /* Connecting again shows the MTU that the last error has taught the kernel. */
        if (connect(descriptor, &to.any, socket_address_size(&to)) < 0 ||
            getsockopt(descriptor, IPPROTO_IP, IP_MTU, size, &(socklen_t){sizeof *size}) < 0)
            return false;
        *size = MIN(*size, sizeof zeros);
        send(descriptor, zeros, *size - sizeof(struct ip) - sizeof(struct udphdr), 0);
        if (poll(&(struct pollfd){.fd = descriptor}, 1, (int)FULL_SIZED_PAUSE) > 0 &&
            trace_receive(descriptor, &reply) && goal(&reply, target))
            return true;
    }
    return false;
}
