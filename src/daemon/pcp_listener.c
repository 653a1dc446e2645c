#include "daemon/pcp_listener.h"

#include "os/files.h"
#include "wire/pcp.h"

static void read_announcement(void *context, int descriptor)
{
    const struct pcp_listener *listener = context;
    const struct network *network = listener->network;
    struct sockaddr_in6 from = {0};
    struct pcp_response response;
    uint8_t bytes[2048];
    ssize_t size = recvfrom(descriptor, bytes, sizeof bytes, 0, (struct sockaddr *)&from,
                            &(socklen_t){sizeof from});

    if (size < 0 || from.sin6_port != htons(PCP_SERVER_PORT) ||
        !pcp_parse_response(bytes, (size_t)size, &response))
        return;
    for (size_t i = 0; i < network->router_count; i++)
        if (ip6_equal(&network->routers[i].address, &from.sin6_addr) &&
            network->routers[i].ifindex == network_link_of(&from))
            listener->on_announcement(listener->context);
}

/* They go to all nodes, so there is no group to join. Other PCP clients can share the port. */
void pcp_listener_start(struct pcp_listener *listener, struct loop *loop)
{
    const struct sockaddr_in6 port = {AF_INET6, htons(PCP_CLIENT_PORT)};
    int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &(int){1}, sizeof(int)) < 0 ||
        bind(descriptor, (const struct sockaddr *)&port, sizeof port) < 0)
        close_descriptor(&descriptor);
    watcher_start(&listener->socket, loop, descriptor, read_announcement, listener);
}
