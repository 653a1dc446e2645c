#include "net/nat64_probe.h"

#include "core/hash.h"
#include "net/network.h"
#include "net/ping.h"
#include "net/source_address.h"
#include "net/trace.h"
#include "net/vpn.h"

#include <sys/random.h>

/* After each try (the heuristic draft, section 3.2). */
static const millis waits[] = {1000, 3000, 1000};

static void finish(struct nat64_probe *probe, enum probe_result result)
{
    if (probe->result != PROBE_RUNNING)
        return;
    probe->result = result;
    timer_set(&probe->timer, NEVER);
    if (probe->on_end)
        timer_advance(probe->on_end, clock_now());
}

static void read_echo(void *context, int descriptor)
{
    struct nat64_probe *probe = context;
    struct in6_addr target;
    struct in6_addr from;

    if (ping_receive(descriptor, probe->token, &from) && ping_target(&probe->pool, &target) &&
        ip6_equal(&from, &target))
        finish(probe, PROBE_PINGED);
}

static void read_error(void *context, int descriptor)
{
    struct nat64_probe *probe = context;
    struct trace_reply reply;
    struct in_addr v4;

    if (!trace_receive(descriptor, &reply) || probe->result != PROBE_RUNNING)
        return;
    if (!prefix_extract(&probe->pool.prefix, &reply.sender.v6, &v4)) {
        /* This host's own firewall may reject the probe and nothing else. */
        if (reply.is_refusal && !address_is_this_host(&reply.sender))
            finish(probe, PROBE_REFUSED);
        return;
    }
    probe->known_hops = reply.hops > 0 && reply.hops <= FARTHEST_NAT64 ? reply.hops : 0;
    finish(probe, PROBE_TRACED);
}

/* False if the pool names no address, or this process may not ping. */
static bool send_ping(struct nat64_probe *probe)
{
    struct in6_addr target;

    if (!ping_target(&probe->pool, &target))
        return false;
    if (!probe->echoes.event)
        watcher_start(&probe->echoes, probe->loop, socket_keep_to_link(ping_open(), probe->link),
                      read_echo, probe);
    if (probe->echoes.event)
        ping_send(probe->echoes.descriptor, &target, probe->token);
    return probe->echoes.event;
}

struct in_addr probe_trace_target(const struct pool *pool)
{
    struct in_addr served = pool->destination_count ? pool->destinations[0].base : ANY_GLOBAL_IPV4;

    return ip4_classify(served) == IP4_SPECIAL ? ANY_GLOBAL_IPV4 : served;
}

static struct address trace_target(const struct pool *pool)
{
    return (struct address){AF_INET6, .v6 = prefix_embed(&pool->prefix, probe_trace_target(pool))};
}

static void begin_try(struct nat64_probe *probe)
{
    bool is_first = probe->tries == 0;

    probe->try_ends = clock_now() + waits[probe->tries++];
    probe->next_hops = 1;
    probe->last_hops = FARTHEST_NAT64;
    if (is_first && probe->known_hops)
        probe->next_hops = probe->last_hops = probe->known_hops;
    else if (send_ping(probe) && is_first)
        probe->last_hops = 0;
}

static void go_on(void *context)
{
    struct nat64_probe *probe = context;
    struct address target = trace_target(&probe->pool);

    if (probe->next_hops > probe->last_hops) {
        if (probe->tries == COUNT_OF(waits)) {
            finish(probe, !probe->has_sent && vpn_tunnel() ? PROBE_BARRED : PROBE_SILENT);
            return;
        }
        begin_try(probe);
    }
    if (probe->next_hops <= probe->last_hops)
        probe->has_sent |= trace_send(probe->errors.descriptor, &target, probe->next_hops++);
    timer_set(&probe->timer,
              probe->next_hops > probe->last_hops ? probe->try_ends : clock_now() + TRACE_PAUSE);
}

void probe_open(struct nat64_probe *probe, struct loop *loop, const struct pool *pool,
                struct timer *on_end)
{
    *probe = (struct nat64_probe){.pool = *pool, .loop = loop, .on_end = on_end};
    if (getrandom(&probe->token, sizeof probe->token, GRND_NONBLOCK) < 0)
        probe->token = (uint64_t)clock_now();
    timer_open(&probe->timer, loop, go_on, probe);
}

void probe_close(struct nat64_probe *probe)
{
    timer_close(&probe->timer);
    watcher_stop(&probe->echoes);
    watcher_stop(&probe->errors);
}

void probe_start(struct nat64_probe *probe)
{
    struct address target = trace_target(&probe->pool);
    uint32_t link = network_link_to_bind(&target.v6);

    if (link != probe->link) {
        watcher_stop(&probe->echoes);
        watcher_stop(&probe->errors);
    }
    probe->link = link;
    probe->has_sent = false;
    /* The socket is kept, so that we use one of the NAT64's ports, not a new port each
     * round. */
    if (!probe->errors.event)
        watcher_start(&probe->errors, probe->loop, socket_keep_to_link(trace_open(AF_INET6), link),
                      read_error, probe);
    random_next(&probe->token);
    probe->result = PROBE_RUNNING;
    probe->tries = 0;
    begin_try(probe);
    timer_set(&probe->timer, probe->last_hops ? clock_now() : probe->try_ends);
}

void probe_reset(struct nat64_probe *probe)
{
    probe->result = PROBE_NONE;
    timer_set(&probe->timer, NEVER);
}
