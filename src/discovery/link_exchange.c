#include "discovery/link_exchange.h"

#include <stdlib.h>
#include <sys/random.h>

/* Routers may delay an answer by half a second, and a silent link must cost under one. */
static const millis LISTENING_TIME = 750;

void link_exchange_watch(struct link_exchange *exchange, int descriptor)
{
    watcher_start(&exchange->sockets[exchange->socket_count++],
                  exchange->discovery->client_options.loop, descriptor, exchange->protocol->receive,
                  exchange);
}

void link_exchange_stop_asking(struct link_exchange *exchange, uint32_t peers)
{
    exchange->unanswered &= ~peers;
    timer_advance(&exchange->discovery->step, clock_now());
}

static uint32_t trusted_links(const struct discovery *discovery)
{
    const struct network *network = discovery->options.network;
    uint32_t links = 0;

    for (size_t i = 0; i < network->link_count; i++)
        links |=
            (uint32_t)(network_role_of(network, network->links[i].ifindex) >= LINK_POSSIBLE_UPLINK)
            << i;
    return links;
}

void link_exchange_hear(struct link_exchange *exchange, const struct sender *sender,
                        const struct announcements *announcements)
{
    struct discovery *discovery = exchange->discovery;
    uint32_t bit = discovery_link_bit(discovery, sender->ifindex) & trusted_links(discovery);

    if (bit & ~exchange->heard_links)
        discovery_tell(discovery, "%s: answer from %s on %s", method_names[sender->method],
                       ip6_text(&sender->address).text,
                       network_link(discovery->options.network, sender->ifindex)->name);
    if (bit && announcements)
        announcement_cache_add(&discovery->announcements, discovery->options.network, sender,
                               announcements, clock_now());
    exchange->heard_links |= bit;
    /* Not at once, so that a flood costs twenty steps a second at most. */
    timer_advance(&discovery->step, clock_now() + 50);
}

static struct link_exchange *start(struct discovery *discovery,
                                   const struct link_protocol *protocol)
{
    struct link_exchange *exchange = must(malloc(sizeof *exchange));

    *exchange =
        (struct link_exchange){discovery, protocol, .started = discovery->now,
                               .next_send = discovery->now, .unanswered = trusted_links(discovery)};
    exchange->skipped = protocol->open(exchange);
    return exchange;
}

/* Each pause is up to a tenth longer, so that hosts which start together drift apart. */
static void transmit(struct link_exchange *exchange)
{
    millis pause = exchange->protocol->pauses[exchange->send_count++];
    uint8_t random = 0;

    for (size_t peer = 0; pause && exchange->unanswered >> peer; peer++)
        if (exchange->unanswered & 1U << peer && exchange->protocol->send(exchange, peer))
            exchange->reached |= 1U << peer;
    if (getrandom(&random, sizeof random, GRND_NONBLOCK) < 0)
        random = 0;
    exchange->next_send = pause ? clock_now() + pause + pause * random / 2560 : NEVER;
}

void link_exchange_run(struct discovery *discovery, const struct link_protocol *protocol)
{
    struct link_exchange *exchange = discovery->exchanges[protocol->method];
    const char *name = method_names[protocol->method];

    if (!exchange)
        exchange = discovery->exchanges[protocol->method] = start(discovery, protocol);
    if (exchange->skipped) {
        discovery_note(discovery, "%s: skipped, since %s", name, exchange->skipped);
        return;
    }
    if (exchange->unanswered && discovery->now >= exchange->next_send)
        transmit(exchange);
    if (exchange->unanswered)
        timer_advance(&discovery->step, exchange->next_send);
    if (link_exchange_is_awaited(exchange))
        timer_advance(&discovery->step, exchange->started + LISTENING_TIME);
    else if (!exchange->heard_links)
        discovery_tell(discovery, "%s: no answer", name);
}

bool link_exchange_is_awaited(const struct link_exchange *exchange)
{
    return exchange && exchange->discovery->now < exchange->started + LISTENING_TIME &&
           exchange->reached & (exchange->protocol->has_many_senders ? ~0U : exchange->unanswered);
}

bool link_exchange_is_open(const struct link_exchange *exchange)
{
    return exchange && !exchange->skipped && exchange->unanswered && exchange->next_send != NEVER;
}

struct method_report link_exchange_report(struct link_exchange *exchange)
{
    struct discovery *discovery = exchange->discovery;
    struct catalog *catalog = &discovery->findings.catalog;
    const struct catalog *offers = exchange->offers;

    announcement_cache_export(&discovery->announcements, exchange->protocol->method,
                              discovery->config, discovery->options.network, catalog);
    for (size_t i = 0; offers && i < offers->pool_count; i++)
        catalog_add_pool(catalog, &offers->pools[i]);
    for (size_t i = 0; offers && i < offers->note_count; i++)
        discovery_note(discovery, "%s", offers->notes[i].text);
    return (struct method_report){link_exchange_is_awaited(exchange) ? PROGRESS_WAITING
                                                                     : PROGRESS_ANSWERED,
                                  ~exchange->heard_links};
}
