/* The PREFIX64 option of PCP (RFC 7225), from each default router. */
#include "wire/pcp.h"
#include "discovery/link_exchange.h"
#include "os/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The option has no lifetime of its own. */
static const millis LIFETIME = SECONDS(600);

/* RFC 6887, section 8.1.1, doubles the pause from 3 s. One repeat comes before that, while the
 * result still waits for us. We give up early, since most routers have no server. */
static const millis pauses[] = {330, SECONDS(3), SECONDS(6), SECONDS(2), 0};

static const char *open_sockets(struct link_exchange *exchange)
{
    const struct network *network = exchange->discovery->options.network;

    exchange->offers = must(calloc(1, sizeof *exchange->offers));
    exchange->unanswered = 0;
    for (size_t i = 0; i < network->router_count; i++) {
        const struct link_address *router = &network->routers[i];
        struct sockaddr_in6 server = {.sin6_family = AF_INET6,
                                      .sin6_port = htons(PCP_SERVER_PORT),
                                      .sin6_addr = router->address,
                                      .sin6_scope_id = router->ifindex};
        int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

        if (descriptor >= 0 && connect(descriptor, (struct sockaddr *)&server, sizeof server) == 0)
            exchange->unanswered |= 1U << i;
        else
            close_descriptor(&descriptor);
        link_exchange_watch(exchange, descriptor);
    }
    return exchange->unanswered ? NULL : "there is no default router to ask";
}

static bool send_request(struct link_exchange *exchange, size_t router)
{
    int descriptor = exchange->sockets[router].descriptor;
    uint8_t request[PCP_REQUEST_SIZE];
    struct sockaddr_in6 own = {0};
    socklen_t size = sizeof own;

    if (getsockname(descriptor, (struct sockaddr *)&own, &size) < 0)
        return false;
    pcp_build_request(request, &own.sin6_addr);
    return send(descriptor, request, sizeof request, 0) > 0;
}

static void take_pools(struct link_exchange *exchange, const struct sender *sender,
                       struct pcp_response *response)
{
    if (response->overflowed)
        catalog_note(exchange->offers, "PCP offers more than %d prefixes; the rest are ignored",
                     MAX_PCP_POOLS);
    for (size_t i = 0; i < response->count; i++) {
        struct offer *offer = &response->pools[i].offer;

        offer->expires = clock_now() + LIFETIME;
        offer->ifindex = sender->ifindex;
        offer->priority = (uint16_t)exchange->discovery->config->priorities[METHOD_PCP];
        offer->method = METHOD_PCP;
        stpcpy(offer->source, ip6_text(&sender->address).text);
        catalog_add_pool(exchange->offers, &response->pools[i]);
    }
}

static void receive(void *context, int descriptor)
{
    struct link_exchange *exchange = context;
    struct pcp_response response;
    uint8_t bytes[2048];
    ssize_t size = recv(descriptor, bytes, sizeof bytes, 0);
    size_t peer = 0;

    while (exchange->sockets[peer].descriptor != descriptor)
        peer++;
    /* Any other error says that the router has no server. */
    if (size < 0 ? errno == EAGAIN : !pcp_parse_response(bytes, (size_t)size, &response))
        return;
    watcher_stop(&exchange->sockets[peer]);
    link_exchange_stop_asking(exchange, 1U << peer);
    if (size < 0 || response.is_error)
        return;

    const struct link_address *router = &exchange->discovery->options.network->routers[peer];
    struct sender sender = {METHOD_PCP, router->ifindex, router->address};

    link_exchange_hear(exchange, &sender, NULL);
    take_pools(exchange, &sender, &response);
}

const struct link_protocol pcp_protocol = {METHOD_PCP,   pauses,       false,
                                           open_sockets, send_request, receive};
