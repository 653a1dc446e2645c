/* PREF64 in Router Advertisements (RFC 8781). The kernel keeps none, so we solicit. */
#include "discovery/method.h"
#include "net/ra_socket.h"
#include "state/system.h"

#include <errno.h>
#include <string.h>

/* One solicitation only: RFC 4861 allows the next after 4 s. */
static const char *start(struct probe *probe)
{
    const struct network *network = probe->discovery->options.network;
    int raw = ra_socket_open();

    if (raw < 0)
        return errno == EPERM ? "it needs CAP_NET_RAW" : strerror(errno);
    probe_watch(probe, raw);
    /* A link may have several routers, so `awaited` is never counted down. */
    for (size_t i = 0; i < network->link_count; i++)
        probe->awaited += ra_socket_solicit(raw, network->links[i].ifindex);
    return NULL;
}

static void receive(struct probe *probe, int descriptor)
{
    struct discovery *discovery = probe->discovery;
    struct notices notices;
    struct sender sender;

    if (!ra_socket_receive(descriptor, discovery->config->ra_dns64, &sender, &notices) ||
        !network_link(discovery->options.network, sender.ifindex))
        return;
    probe_hear(probe, sender.ifindex, &sender.address);
    board_post(&discovery->board, discovery->options.network, &sender, &notices, clock_now());
}

const struct method_operations ra_method = {
    .id = METHOD_RA, .start = start, .receive = receive, .finish = probe_export_board};
