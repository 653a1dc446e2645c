#include "server/sockets.h"

#include "os/files.h"
#include "server/tcp_listener.h"
#include "server/udp_listener.h"

#include <errno.h>
#include <string.h>

static bool lists_ipv4(const struct config *config, uint16_t port)
{
    for (size_t i = 0; i < config->listener_count; i++)
        if (config->listeners[i].address.family == AF_INET && config->listeners[i].port == port)
            return true;
    return false;
}

static int open_socket(const struct config *config, const struct endpoint *endpoint, int type)
{
    union socket_address own = endpoint_socket_address(endpoint);
    int descriptor = socket(own.any.sa_family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (descriptor < 0)
        return -1;
    setsockopt(descriptor, IPPROTO_IP, IP_FREEBIND, &(int){1}, sizeof(int));
    setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){lists_ipv4(config, endpoint->port)},
               sizeof(int));
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){type == SOCK_STREAM}, sizeof(int));
    if (bind(descriptor, &own.any, socket_address_size(&own)) < 0 ||
        (type == SOCK_STREAM && listen(descriptor, MAX_CONNECTIONS) < 0))
        close_descriptor(&descriptor);
    return descriptor;
}

bool sockets_listen(struct loop *loop, const struct reception *reception)
{
    const struct config *config = reception->config;

    for (size_t i = 0; i < config->listener_count; i++) {
        const struct endpoint *endpoint = &config->listeners[i];
        int udp = open_socket(config, endpoint, SOCK_DGRAM);
        int tcp = udp < 0 ? -1 : open_socket(config, endpoint, SOCK_STREAM);

        if (tcp < 0) {
            close_descriptor(&udp);
            say("cannot listen on %s: %s", endpoint_text(endpoint).text, strerror(errno));
            return false;
        }
        udp_listener_start(loop, udp, reception);
        tcp_listener_start(loop, tcp, reception);
        say("listening on %s", endpoint_text(endpoint).text);
    }
    return true;
}
