/* Runs methods side by side. */
#include "discovery/method.h"
#include "state/system.h"

#include <unistd.h>

static const millis ASK_AGAIN_AFTER = 350;

static void on_readable(evutil_socket_t descriptor, short ready, void *argument)
{
    struct probe *probe = argument;

    (void)ready;
    probe->method->receive(probe, descriptor);
}

void probe_watch(struct probe *probe, int descriptor)
{
    struct event *event = must(event_new(probe->discovery->loop.base, descriptor,
                                         EV_READ | EV_PERSIST, on_readable, probe));

    event_add(event, NULL);
    probe->sockets[probe->socket_count++] = event;
}

bool probe_hear(struct probe *probe, uint32_t ifindex, const struct in6_addr *sender)
{
    const struct network *network = probe->discovery->options.network;
    const struct link *link = network_link(network, ifindex);
    uint32_t bit = link ? 1U << (link - network->links) : 0;
    bool is_first = link && !(probe->heard_links & bit);

    if (is_first)
        discovery_tell(probe->discovery, "%s: answer from %s on %s",
                       method_names[probe->method->id], ip6_text(sender).text, link->name);
    probe->heard = true;
    probe->heard_links |= bit;
    return is_first;
}

void probe_export_board(struct probe *probe)
{
    struct discovery *discovery = probe->discovery;

    if (probe->can_win)
        board_export(&discovery->board, probe->method->id, discovery->config,
                     discovery->options.network, &discovery->findings->catalog);
}

void probe_start(struct probe *probe)
{
    const char *skipped = probe->method->start(probe);

    probe->started = true;
    probe->running = !skipped;
    if (skipped)
        discovery_note(probe->discovery, "%s: skipped, since %s", method_names[probe->method->id],
                       skipped);
    else if (probe->method->ask)
        probe->method->ask(probe);
}

static bool awaits_answer(struct probe *probe)
{
    if (!probe->running)
        return false;
    if (probe->method->update)
        probe->method->update(probe);
    return probe->awaited > 0;
}

static void listen_until(struct probe *probes, size_t count, millis deadline)
{
    bool waiting = true;

    while (waiting) {
        waiting = false;
        for (size_t i = 0; i < count; i++)
            waiting |= awaits_answer(&probes[i]);
        waiting = waiting && loop_step(&probes->discovery->loop, deadline);
    }
}

void probes_listen(struct probe *probes, size_t count, millis deadline)
{
    listen_until(probes, count, earliest(deadline, clock_now() + ASK_AGAIN_AFTER));
    for (size_t i = 0; i < count; i++)
        if (awaits_answer(&probes[i]) && probes[i].method->ask)
            probes[i].method->ask(&probes[i]);
    listen_until(probes, count, deadline);
    for (struct probe *probe = probes; probe < probes + count; probe++) {
        if (probe->running && probe->socket_count > 0 && !probe->heard)
            discovery_tell(probe->discovery, "%s: no answer", method_names[probe->method->id]);
        while (probe->socket_count > 0) {
            struct event *event = probe->sockets[--probe->socket_count];
            int descriptor = event_get_fd(event);

            event_free(event);
            close(descriptor);
        }
        probe->awaited = 0;
    }
}

static bool is_unexpired_of_method(const struct offer *offer, const void *method)
{
    return offer->method == *(const enum method *)method && clock_now() < offer->expires;
}

void probe_finish(struct probe *probe)
{
    struct discovery *discovery = probe->discovery;

    if (probe->running && probe->method->finish)
        probe->method->finish(probe);
    discovery->answered[probe->method->id] = probe->heard;
    /* Silence is not a withdrawal: what the method said before stands until it expires. */
    if (!probe->heard && probe->can_win && discovery->options.previous)
        catalog_copy_offers(&discovery->findings->catalog, discovery->options.previous,
                            is_unexpired_of_method, &probe->method->id);
}
