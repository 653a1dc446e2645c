#include "server/upstreams.h"

#include "server/query.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

#define PROBE_DOMAIN "nat64srv-loop.arpa"

static const millis BETWEEN_PROBES = SECONDS(2);
static const millis LOOP_MEMORY = SECONDS(5);
static const millis SHORTEST_REST = SECONDS(1);
static const millis LONGEST_REST = SECONDS(30);

struct probe_name {
    char text[64];
};

static struct probe_name probe_name(const struct upstreams *upstreams, size_t upstream)
{
    struct probe_name name;

    (void)snprintf(name.text, sizeof name.text, "%zu-%016" PRIx64 "." PROBE_DOMAIN, upstream,
                   upstreams->probe_token);
    return name;
}

static void discard_reply(struct sent_query *probe, const uint8_t *bytes, size_t size)
{
    (void)bytes;
    (void)size;
    channel_forget(probe);
}

bool upstream_is_usable(const struct upstream *upstream)
{
    return clock_now() >= latest(upstream->loops_until, upstream->rests_until);
}

void upstream_refuse_certificate(struct upstream *upstream, const char *fault)
{
    if (clock_now() < upstream->rests_until)
        return;
    if (fault != upstream->certificate_fault)
        say("the certificate of %s is refused: %s", endpoint_text(&upstream->endpoint).text, fault);
    upstream->certificate_fault = fault;
    upstream->rest = earliest(latest(2 * upstream->rest, SHORTEST_REST), LONGEST_REST);
    upstream->rests_until = clock_now() + upstream->rest;
}

void upstreams_reconnect(struct upstreams *upstreams)
{
    for (size_t i = 0; i < upstreams->count; i++)
        channel_retire(&upstreams->items[i].channels[true]);
}

static void on_probe_break(struct sent_query *probe, struct channel_break how)
{
    if (how.certificate_fault)
        upstream_refuse_certificate((struct upstream *)probe, how.certificate_fault);
}

void upstreams_probe(struct upstreams *upstreams)
{
    if (clock_now() < upstreams->next_probe)
        return;
    upstreams->next_probe = clock_now() + BETWEEN_PROBES;
    /* A new name each time, so that no cache on the way answers it. */
    if (getrandom(&upstreams->probe_token, sizeof upstreams->probe_token, 0) < 0)
        upstreams->probe_token++;
    for (size_t i = 0; i < upstreams->count; i++) {
        struct upstream *upstream = &upstreams->items[i];
        struct question_key key = {.type = ns_t_txt, .class = ns_c_in};
        bool over_stream = upstream->endpoint.tls_name[0] || upstream->ignores_udp;
        uint8_t bytes[LARGEST_OWN_QUERY];

        if (clock_now() < upstream->rests_until)
            continue;
        question_set_name(&key, probe_name(upstreams, i).text);
        channel_forget(&upstream->probe);
        upstream->probe.on_reply = discard_reply;
        upstream->probe.on_break = on_probe_break;
        channel_send(&upstream->channels[over_stream], upstreams->loop, &upstream->endpoint,
                     over_stream, &upstream->probe, bytes, question_write(&key, 0, bytes));
    }
}

void upstreams_reconsider(struct upstreams *upstreams)
{
    if (clock_now() >= upstreams->preferred_until)
        upstreams->preferred = 0;
    for (size_t i = 0; i < upstreams->count; i++) {
        if (clock_now() >= upstreams->next_probe)
            channel_forget(&upstreams->items[i].probe);
        if (clock_now() < upstreams->items[i].loops_until)
            upstreams_probe(upstreams);
    }
}

bool upstreams_catch_probe(struct upstreams *upstreams, const char *name)
{
    for (size_t i = 0; i < upstreams->count && name_is_under(name, PROBE_DOMAIN); i++) {
        if (!name_equal(name, probe_name(upstreams, i).text))
            continue;
        if (clock_now() >= upstreams->items[i].loops_until)
            say("the upstream %s leads back to this server, so it is not used while it does",
                endpoint_text(&upstreams->items[i].endpoint).text);
        upstreams->items[i].loops_until = clock_now() + LOOP_MEMORY;
        return true;
    }
    return false;
}

bool upstreams_replace(struct upstreams *upstreams, const struct resolvers *resolvers)
{
    bool is_same = upstreams->count == resolvers->count;

    for (size_t i = 0; is_same && i < resolvers->count; i++)
        is_same = endpoint_equal(&upstreams->items[i].endpoint, &resolvers->items[i]) &&
                  name_equal(upstreams->items[i].endpoint.tls_name, resolvers->items[i].tls_name);
    if (is_same)
        return false;
    for (size_t i = 0; i < upstreams->count; i++) {
        channel_forget(&upstreams->items[i].probe);
        channel_retire(&upstreams->items[i].channels[false]);
        channel_retire(&upstreams->items[i].channels[true]);
    }
    for (size_t i = 0; i < resolvers->count; i++) {
        upstreams->items[i] = (struct upstream){.endpoint = resolvers->items[i]};
        say("forwarding to %s", endpoint_text(&resolvers->items[i]).text);
    }
    upstreams->count = resolvers->count;
    upstreams->generation++;
    upstreams->preferred = 0;
    upstreams->next_probe = 0;
    upstreams_probe(upstreams);
    return true;
}
