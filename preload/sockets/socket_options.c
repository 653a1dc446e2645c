#include "preload/sockets/socket_options.h"

#include "preload/real_calls.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <string.h>

struct option {
    int level;
    int name;
};

static const struct option ordinary[] = {
    {SOL_SOCKET, SO_BROADCAST},
    {SOL_SOCKET, SO_BUSY_POLL},
    {SOL_SOCKET, SO_DONTROUTE},
    {SOL_SOCKET, SO_KEEPALIVE},
    {SOL_SOCKET, SO_LINGER},
    {SOL_SOCKET, SO_MAX_PACING_RATE},
    {SOL_SOCKET, SO_OOBINLINE},
    {SOL_SOCKET, SO_PEEK_OFF},
    {SOL_SOCKET, SO_RCVLOWAT},
    {SOL_SOCKET, SO_RCVTIMEO},
    {SOL_SOCKET, SO_REUSEADDR},
    {SOL_SOCKET, SO_REUSEPORT},
    {SOL_SOCKET, SO_RXQ_OVFL},
    {SOL_SOCKET, SO_SNDTIMEO},
    {SOL_SOCKET, SO_TIMESTAMP},
    {SOL_SOCKET, SO_TIMESTAMPING},
    {SOL_SOCKET, SO_TIMESTAMPNS},
    {SOL_SOCKET, SO_ZEROCOPY},
    {IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT},
    {IPPROTO_IP, IP_FREEBIND},
    {IPPROTO_IP, IP_MTU_DISCOVER},
    {IPPROTO_IP, IP_MULTICAST_IF},
    {IPPROTO_IP, IP_MULTICAST_LOOP},
    {IPPROTO_IP, IP_MULTICAST_TTL},
    {IPPROTO_IP, IP_PKTINFO},
    {IPPROTO_IP, IP_RECVERR},
    {IPPROTO_IP, IP_RECVTOS},
    {IPPROTO_IP, IP_RECVTTL},
    {IPPROTO_IP, IP_TOS},
    {IPPROTO_IP, IP_TTL},
    {SOL_SOCKET, SO_PRIORITY}, /* after IP_TOS, which changes it */
    {IPPROTO_TCP, TCP_CONGESTION},
    {IPPROTO_TCP, TCP_CORK},
    {IPPROTO_TCP, TCP_DEFER_ACCEPT},
    {IPPROTO_TCP, TCP_FASTOPEN_CONNECT},
    {IPPROTO_TCP, TCP_KEEPCNT},
    {IPPROTO_TCP, TCP_KEEPIDLE},
    {IPPROTO_TCP, TCP_KEEPINTVL},
    {IPPROTO_TCP, TCP_LINGER2},
    {IPPROTO_TCP, TCP_MAXSEG},
    {IPPROTO_TCP, TCP_NODELAY},
    {IPPROTO_TCP, TCP_NOTSENT_LOWAT},
    {IPPROTO_TCP, TCP_QUICKACK},
    {IPPROTO_TCP, TCP_SYNCNT},
    {IPPROTO_TCP, TCP_USER_TIMEOUT},
    {IPPROTO_TCP, TCP_WINDOW_CLAMP},
    {IPPROTO_UDP, UDP_CORK},
    {IPPROTO_UDP, UDP_GRO},
    {IPPROTO_UDP, UDP_SEGMENT},
};

int option_get(int descriptor, int level, int name)
{
    int value = -1;
    socklen_t size = sizeof value;

    return REAL(getsockopt)(descriptor, level, name, &value, &size) < 0 ? -1 : value;
}

bool option_set(int descriptor, int level, int name, int value)
{
    return REAL(setsockopt)(descriptor, level, name, &value, sizeof value) == 0;
}

bool option_cannot_be_copied(int level, int name)
{
    if (level == SOL_SOCKET)
        return name == SO_ATTACH_FILTER || name == SO_ATTACH_BPF;
    return level == IPPROTO_IP && (name == IP_ADD_MEMBERSHIP || name == IP_ADD_SOURCE_MEMBERSHIP ||
                                   name == MCAST_JOIN_GROUP || name == MCAST_JOIN_SOURCE_GROUP);
}

int option_twin(int name)
{
    if (name == IP_TOS)
        return IPV6_TCLASS;
    if (name == IP_TTL)
        return IPV6_UNICAST_HOPS;
    return name == IP_MTU_DISCOVER ? IPV6_MTU_DISCOVER : 0;
}

static bool copy(int from, int to, struct option option)
{
    int wanted[8] = {0};
    int present[8] = {0};
    socklen_t size = sizeof wanted;
    socklen_t present_size = sizeof present;

    if (REAL(getsockopt)(from, option.level, option.name, wanted, &size) < 0 ||
        (REAL(getsockopt)(to, option.level, option.name, present, &present_size) == 0 &&
         memcmp(wanted, present, sizeof wanted) == 0))
        return true;
    if (option.level == IPPROTO_IP && option_twin(option.name))
        option_set(to, IPPROTO_IPV6, option_twin(option.name), wanted[0]);
    return REAL(setsockopt)(to, option.level, option.name, wanted, size) == 0;
}

/* Setting a size ends its automatic tuning. The kernel reports twice what it was given. */
static bool copy_buffer_size(int from, int to, int name, int past_the_limit)
{
    int size = option_get(from, SOL_SOCKET, name) / 2;

    if (option_get(to, SOL_SOCKET, name) / 2 != size && option_set(to, SOL_SOCKET, name, size) &&
        option_get(to, SOL_SOCKET, name) / 2 < size)
        return option_set(to, SOL_SOCKET, past_the_limit, size);
    return true;
}

bool options_copy_routing(int from, int to)
{
    return copy(from, to, (struct option){SOL_SOCKET, SO_BINDTODEVICE}) &&
           copy(from, to, (struct option){SOL_SOCKET, SO_MARK});
}

bool options_copy(int from, int to)
{
    for (size_t i = 0; i < COUNT_OF(ordinary); i++)
        copy(from, to, ordinary[i]);
    return copy_buffer_size(from, to, SO_RCVBUF, SO_RCVBUFFORCE) &&
           copy_buffer_size(from, to, SO_SNDBUF, SO_SNDBUFFORCE) && options_copy_routing(from, to);
}
