/* The PREFIX64 option of PCP (RFC 7225), from each default router. */
#include "discovery/method.h"
#include "state/system.h"

#include <errno.h>
#include <string.h>

enum {
    SERVER_PORT = 5351,
};

/* The option has no lifetime of its own. */
static const millis LIFETIME = SECONDS(600);

static const char *start(struct probe *probe)
{
    const struct network *network = probe->discovery->options.network;

    for (size_t i = 0; i < network->router_count; i++) {
        const struct link_address *router = &network->routers[i];
        struct sockaddr_in6 server = {.sin6_family = AF_INET6,
                                      .sin6_port = htons(SERVER_PORT),
                                      .sin6_addr = router->address,
                                      .sin6_scope_id = router->ifindex};
        int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

        if (descriptor >= 0 && connect(descriptor, (struct sockaddr *)&server, sizeof server) == 0)
            probe_watch(probe, descriptor);
        else
            close_descriptor(&descriptor);
    }
    probe->awaited = probe->socket_count;
    return probe->awaited > 0 ? NULL : "there is no default router to ask";
}

static void ask(struct probe *probe)
{
    for (size_t i = 0; i < probe->socket_count; i++) {
        int descriptor = event_get_fd(probe->sockets[i]);
        uint8_t request[PCP_REQUEST_SIZE];
        struct sockaddr_in6 own = {0};
        socklen_t size = sizeof own;

        if (!event_pending(probe->sockets[i], EV_READ, NULL) ||
            getsockname(descriptor, (struct sockaddr *)&own, &size) < 0)
            continue;
        pcp_build_request(request, &own.sin6_addr);
        send(descriptor, request, sizeof request, 0);
    }
}

static void stop_asking(struct probe *probe, int descriptor)
{
    for (size_t i = 0; i < probe->socket_count; i++)
        if (event_get_fd(probe->sockets[i]) == descriptor)
            event_del(probe->sockets[i]);
    probe->awaited--;
}

static void receive(struct probe *probe, int descriptor)
{
    struct discovery *discovery = probe->discovery;
    struct pcp_response response;
    struct sockaddr_in6 from = {0};
    socklen_t from_size = sizeof from;
    uint8_t bytes[2048];
    ssize_t size =
        recvfrom(descriptor, bytes, sizeof bytes, 0, (struct sockaddr *)&from, &from_size);

    if (size < 0 && errno != EAGAIN)
        stop_asking(probe, descriptor);
    if (size < 0 || !pcp_parse_response(bytes, (size_t)size, &response))
        return;

    uint32_t ifindex = from.sin6_scope_id ? from.sin6_scope_id : network_exit_for(&from.sin6_addr);

    stop_asking(probe, descriptor);
    probe_hear(probe, ifindex, &from.sin6_addr);
    if (response.overflowed)
        discovery_note(discovery, "PCP offers more than %d prefixes; the rest are ignored",
                       MAX_PCP_POOLS);
    for (size_t i = 0; i < response.count; i++) {
        struct offer *offer = &response.pools[i].offer;

        offer->expires = clock_now() + LIFETIME;
        offer->ifindex = ifindex;
        offer->priority = (uint16_t)discovery->config->priorities[METHOD_PCP];
        offer->method = METHOD_PCP;
        stpcpy(offer->source, ip6_text(&from.sin6_addr).text);
        catalog_add_pool(&discovery->findings->catalog, &response.pools[i]);
    }
}

const struct method_operations pcp_method = {
    .id = METHOD_PCP, .start = start, .ask = ask, .receive = receive};
