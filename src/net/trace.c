#include "net/trace.h"

#include "net/source_address.h"
#include "os/clock.h"
#include "os/files.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>
#include <poll.h>
#include <sys/param.h>
#include <sys/socket.h>

/* A Linux router that has spent its errors needs two seconds of quiet before the next. */
static const millis PATIENCE = 2100;
static const size_t HEADERS_SIZE = sizeof(struct ip) + sizeof(struct udphdr);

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
static bool send_datagram(int descriptor, const struct address *target, int hops, const void *data,
                          size_t size)
{
    bool ipv4 = target->family == AF_INET;
    union socket_address to = socket_address_of(target, (uint16_t)(TRACEROUTE_PORT + hops));

    return setsockopt(descriptor, ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
                      ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, &hops, sizeof hops) == 0 &&
           sendto(descriptor, data, size, 0, &to.any, socket_address_size(&to)) >= 0;
}

bool trace_send(int descriptor, const struct address *target, int hops)
{
    return send_datagram(descriptor, target, hops, "", 0);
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
                             ntohs(to.v4.sin_port) - TRACEROUTE_PORT,
                             !ipv4 && error->ee_type == ICMP6_DST_UNREACH &&
                                 (error->ee_errno == ENETUNREACH || error->ee_errno == EACCES)};
    return ipv4 || error->ee_origin == SO_EE_ORIGIN_ICMP6;
}

static void send_step(int descriptor, struct trace *trace, int hops)
{
    static const uint8_t zeros[ETH_DATA_LEN];
    const struct address target = {AF_INET, .v4 = trace->target};
    size_t size = 0;

    if (trace->is_full_sized) {
        trace->size = MIN(route_mtu(&target), sizeof zeros);
        size = MAX(trace->size, HEADERS_SIZE) - HEADERS_SIZE;
    }
    send_datagram(descriptor, &target, hops, zeros, size);
}

bool trace_until(trace_goal *goal, struct trace *trace)
{
    AUTO_CLOSE int descriptor = trace_open(AF_INET);
    millis deadline = NEVER;

    setsockopt(descriptor, IPPROTO_IP, IP_MTU_DISCOVER, &(int){IP_PMTUDISC_DO}, sizeof(int));
    for (int hops = trace->first_hops; descriptor >= 0 && clock_now() < deadline; hops++) {
        if (hops <= trace->last_hops) {
            send_step(descriptor, trace, hops);
            deadline = clock_now() + PATIENCE;
        }
        if (poll(&(struct pollfd){.fd = descriptor}, 1, (int)TRACE_PAUSE) > 0 &&
            trace_receive(descriptor, &trace->reply) && goal(&trace->reply, trace->target))
            return true;
    }
    return false;
}
