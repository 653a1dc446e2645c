#include "net/source_address.h"

#include "os/files.h"

int socket_keep_to_link(int descriptor, uint32_t ifindex)
{
    if (descriptor >= 0 && ifindex)
        setsockopt(descriptor, SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, sizeof ifindex);
    return descriptor;
}

static int connect_to(const struct address *peer)
{
    int probe =
        socket_keep_to_link(socket(peer->family, SOCK_DGRAM | SOCK_CLOEXEC, 0), peer->scope_id);
    union socket_address to = socket_address_of(peer, 9);

    if (probe >= 0 && connect(probe, &to.any, socket_address_size(&to)) < 0)
        close_descriptor(&probe);
    return probe;
}

bool route_source(const struct address *peer, struct address *source)
{
    AUTO_CLOSE int probe = connect_to(peer);
    union socket_address own = {0};

    if (probe < 0 || getsockname(probe, &own.any, &(socklen_t){sizeof own}) < 0)
        return false;
    *source = address_of_socket(&own.any);
    return true;
}

unsigned route_mtu(const struct address *peer)
{
    AUTO_CLOSE int probe = connect_to(peer);
    bool ipv4 = peer->family == AF_INET;
    unsigned mtu = 0;

    if (probe >= 0)
        getsockopt(probe, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                   &(socklen_t){sizeof mtu});
    return mtu;
}

/* The kernel picks an address of its own as the source for reaching that address. */
bool address_is_this_host(const struct address *address)
{
    struct address wanted = {
        AF_INET6, .v6 = address->family == AF_INET ? ip4_to_mapped(address->v4) : address->v6,
        .scope_id = address->scope_id};
    struct address source;

    return IN6_IS_ADDR_LOOPBACK(&wanted.v6) ||
           (IN6_IS_ADDR_V4MAPPED(&wanted.v6) && wanted.v6.s6_addr[12] == IN_LOOPBACKNET) ||
           (route_source(&wanted, &source) && ip6_equal(&source.v6, &wanted.v6));
}
