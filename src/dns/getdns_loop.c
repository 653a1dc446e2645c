#include "dns/getdns_loop.h"

#include <stdlib.h>
#include <string.h>

struct upstream_loop {
    getdns_eventloop for_getdns; /* first, so that getdns's pointer to it is a pointer to us */
    struct loop *loop;
    struct endpoint resolver;
};

/* What a getdns_eventloop_event's `ev` points to. */
struct scheduled {
    struct event *socket; /* or NULL */
    struct timer timeout;
};

/* One callback per wake-up, since any of them may free the event. */
static void on_socket(evutil_socket_t descriptor, short ready, void *argument)
{
    getdns_eventloop_event *event = argument;

    (void)descriptor;
    if (ready & EV_WRITE && event->write_cb)
        event->write_cb(event->userarg);
    else if (ready & EV_READ && event->read_cb)
        event->read_cb(event->userarg);
}

static void on_timeout(void *context)
{
    getdns_eventloop_event *event = context;

    if (event->timeout_cb)
        event->timeout_cb(event->userarg);
}

static getdns_return_t clear(getdns_eventloop *loop, getdns_eventloop_event *event)
{
    struct scheduled *scheduled = event->ev;

    (void)loop;
    if (scheduled && scheduled->socket)
        event_free(scheduled->socket);
    if (scheduled)
        timer_close(&scheduled->timeout);
    free(scheduled);
    event->ev = NULL;
    return GETDNS_RETURN_GOOD;
}

static int option_of(int descriptor, int name)
{
    int value = 0;

    getsockopt(descriptor, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    return value;
}

/* A UDP socket comes here before its query is sent. If it cannot connect, it cannot send either.
 * A TCP socket has begun to connect by whichever link, and so it starts again. */
static void tie_to(const struct endpoint *resolver, int descriptor)
{
    union socket_address peer = endpoint_socket_address(resolver);
    bool is_udp = option_of(descriptor, SO_TYPE) == SOCK_DGRAM;
    bool must_bind = resolver->interface[0] && !option_of(descriptor, SO_BINDTOIFINDEX);

    if (must_bind && !is_udp)
        (void)connect(descriptor, &(struct sockaddr){AF_UNSPEC}, sizeof(struct sockaddr));
    if (must_bind)
        setsockopt(descriptor, SOL_SOCKET, SO_BINDTODEVICE, resolver->interface,
                   (socklen_t)strlen(resolver->interface));
    if (must_bind || is_udp)
        (void)connect(descriptor, &peer.any, socket_address_size(&peer));
}

static getdns_return_t schedule(getdns_eventloop *for_getdns, int descriptor, uint64_t timeout,
                                getdns_eventloop_event *event)
{
    const struct upstream_loop *upstream = (struct upstream_loop *)for_getdns;
    int wanted = (event->read_cb ? EV_READ : 0) | (event->write_cb ? EV_WRITE : 0);
    struct scheduled *scheduled = event->ev = must(calloc(1, sizeof *scheduled));

    timer_open(&scheduled->timeout, upstream->loop, on_timeout, event);
    if (event->timeout_cb && timeout < INT32_MAX)
        timer_set(&scheduled->timeout, clock_now() + (millis)timeout);
    if (descriptor < 0)
        return GETDNS_RETURN_GOOD;
    if (event->write_cb)
        tie_to(&upstream->resolver, descriptor);
    scheduled->socket = must(event_new(upstream->loop->base, descriptor,
                                       (short)(EV_PERSIST | wanted), on_socket, event));
    return event_add(scheduled->socket, NULL) ? GETDNS_RETURN_GENERIC_ERROR : GETDNS_RETURN_GOOD;
}

static void release(getdns_eventloop *loop)
{
    free(loop);
}

/* We run the loop ourselves. */
static void ignore_run(getdns_eventloop *loop)
{
    (void)loop;
}

static void ignore_step(getdns_eventloop *loop, int blocking)
{
    (void)loop;
    (void)blocking;
}

getdns_eventloop *upstream_loop_open(struct loop *loop, const struct endpoint *resolver)
{
    static getdns_eventloop_vmt operations = {release, schedule, clear, ignore_run, ignore_step};
    struct upstream_loop *opened = must(malloc(sizeof *opened));

    *opened = (struct upstream_loop){{&operations}, loop, *resolver};
    return &opened->for_getdns;
}
