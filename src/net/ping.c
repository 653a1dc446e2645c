#include "net/ping.h"

#include <netinet/icmp6.h>
#include <sys/socket.h>

struct echo {
    struct icmp6_hdr header;
    uint64_t token;
};

bool ping_target(const struct pool *pool, struct in6_addr *target)
{
    /* Nothing may be sent to the addresses of ipv4only.arpa. */
    if (ip4_classify(pool->nat64_address) == IP4_SPECIAL ||
        ip4_in_range(pool->nat64_address, &(struct ip4_range){well_known_address(0), 31}))
        return false;
    *target = prefix_embed(&pool->prefix, pool->nat64_address);
    return true;
}

int ping_open(void)
{
    int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_ICMPV6);
    struct icmp6_filter filter;

    if (descriptor >= 0)
        return descriptor;
    descriptor = socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_ICMPV6);
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ICMP6_ECHO_REPLY, &filter);
    if (descriptor >= 0)
        setsockopt(descriptor, IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof filter);
    return descriptor;
}

void ping_send(int descriptor, const struct in6_addr *target, uint64_t token)
{
    struct sockaddr_in6 to = {.sin6_family = AF_INET6, .sin6_addr = *target};
    struct echo echo = {.header.icmp6_type = ICMP6_ECHO_REQUEST, .token = token};

    echo.header.icmp6_id = (uint16_t)(token >> 16);
    echo.header.icmp6_seq = (uint16_t)token;
    sendto(descriptor, &echo, sizeof echo, 0, (struct sockaddr *)&to, sizeof to);
}

bool ping_receive(int descriptor, uint64_t token, struct in6_addr *from)
{
    struct sockaddr_in6 peer = {0};
    socklen_t size = sizeof peer;
    struct echo echo;

    if (recvfrom(descriptor, &echo, sizeof echo, 0, (struct sockaddr *)&peer, &size) != sizeof echo)
        return false;
    *from = peer.sin6_addr;
    return echo.header.icmp6_type == ICMP6_ECHO_REPLY && echo.token == token;
}
