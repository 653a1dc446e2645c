/* PREF64 in Router Advertisements (RFC 8781). The kernel keeps none, so we solicit. */
#include "discovery/link_exchange.h"
#include "net/ra_socket.h"

#include <errno.h>
#include <string.h>

/* Three solicitations, 4 s apart (RFC 4861, section 6.3.7). */
static const millis pauses[] = {SECONDS(4), SECONDS(4), SECONDS(1), 0};

static const char *open_socket(struct link_exchange *exchange)
{
    int raw = ra_socket_open();

    if (raw < 0)
        return errno == EPERM ? "it needs CAP_NET_RAW" : strerror(errno);
    link_exchange_watch(exchange, raw);
    return NULL;
}

static bool solicit(struct link_exchange *exchange, size_t link)
{
    return ra_socket_solicit(exchange->sockets[0].descriptor,
                             exchange->discovery->options.network->links[link].ifindex);
}

/* A device that only announces routes, such as a Thread border router, does not speak for the link.
 */
static bool ends_soliciting(const struct announcements *announcements)
{
    for (size_t i = 0; i < announcements->count; i++)
        if (announcements->items[i].kind == ANNOUNCED_PREFIX)
            return true;
    return announcements->from_default_router;
}

static void receive(void *context, int descriptor)
{
    struct link_exchange *exchange = context;
    struct discovery *discovery = exchange->discovery;
    struct announcements announcements;
    struct sender sender;

    if (!ra_socket_receive(descriptor, discovery->config->ra_dns64, &sender, &announcements))
        return;
    /* Later advertisements are left to the daemon, which limits how many queries they can cause. */
    if (!link_exchange_is_awaited(exchange) &&
        !(exchange->unanswered & discovery_link_bit(discovery, sender.ifindex)))
        return;
    link_exchange_hear(exchange, &sender, &announcements);
    if (ends_soliciting(&announcements))
        exchange->unanswered &= ~discovery_link_bit(discovery, sender.ifindex);
}

const struct link_protocol ra_protocol = {METHOD_RA, pauses, true, open_socket, solicit, receive};
