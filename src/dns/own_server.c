#include "dns/own_server.h"

#include "net/source_address.h"
#include "os/files.h"

#include <poll.h>
#include <resolv.h>

static const struct endpoint *listeners;
static size_t listener_count;

void own_server_listens_at(const struct endpoint *endpoints, size_t count)
{
    listeners = endpoints;
    listener_count = count;
}

static bool is_listened_at(const struct endpoint *resolver)
{
    for (const struct endpoint *listener = listeners; listener < listeners + listener_count;
         listener++) {
        bool takes_family =
            listener->address.family == AF_INET6 || resolver->address.family == AF_INET;

        if (endpoint_equal(listener, resolver) ||
            (listener->port == resolver->port && IN6_IS_ADDR_UNSPECIFIED(&listener->address.v6) &&
             takes_family))
            return true;
    }
    return false;
}

static bool says_so(const union socket_address *peer)
{
    AUTO_CLOSE int probe = socket(peer->any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    uint8_t bytes[NS_PACKETSZ];
    int size = res_mkquery(ns_o_query, OWN_SERVER_NAME, ns_c_chaos, ns_t_txt, NULL, 0, NULL, bytes,
                           sizeof bytes);

    return size > 0 && connect(probe, &peer->any, socket_address_size(peer)) == 0 &&
           send(probe, bytes, (size_t)size, 0) > 0 &&
           poll(&(struct pollfd){probe, POLLIN, 0}, 1, 1000) > 0 &&
           recv(probe, bytes, sizeof bytes, MSG_DONTWAIT) >= NS_HFIXEDSZ &&
           (bytes[3] & 15) == OWN_SERVER_RCODE;
}

bool is_own_server(const struct endpoint *resolver)
{
    union socket_address peer = endpoint_socket_address(resolver);
    struct address address = address_of_socket(&peer.any);

    if (resolver->tls_name[0] || !address_is_this_host(&address))
        return false;
    return listeners ? is_listened_at(resolver) : says_so(&peer);
}
