#include "net/source_address.h"

#include "os/files.h"

bool route_source(const struct address *peer, struct address *source)
{
    AUTO_CLOSE int probe = socket(peer->family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    union socket_address end = socket_address_of(peer, 9);

    if (probe < 0 || connect(probe, &end.any, socket_address_size(&end)) < 0 ||
        getsockname(probe, &end.any, &(socklen_t){sizeof end}) < 0)
        return false;
    *source = address_of_socket(&end.any);
    return true;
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
