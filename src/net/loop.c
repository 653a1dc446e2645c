#include "net/loop.h"

#include "os/files.h"

struct timeval timeval_of(millis duration)
{
    duration = latest(duration, 0);
    return (struct timeval){.tv_sec = duration / 1000, .tv_usec = duration % 1000 * 1000};
}

/* One callback per wake-up, since any of them may free the event. */
static void dispatch(evutil_socket_t descriptor, short ready, void *argument)
{
    getdns_eventloop_event *event = argument;

    (void)descriptor;
    if (ready & EV_WRITE && event->write_cb)
        event->write_cb(event->userarg);
    else if (ready & EV_READ && event->read_cb)
        event->read_cb(event->userarg);
    else if (ready & EV_TIMEOUT && event->timeout_cb)
        event->timeout_cb(event->userarg);
}

static getdns_return_t clear(getdns_eventloop *loop, getdns_eventloop_event *event)
{
    (void)loop;
    if (event->ev)
        event_free(event->ev);
    event->ev = NULL;
    return GETDNS_RETURN_GOOD;
}

static getdns_return_t schedule(getdns_eventloop *for_getdns, int descriptor, uint64_t timeout,
                                getdns_eventloop_event *event)
{
    struct loop *loop = (struct loop *)for_getdns;
    int wanted = (event->read_cb ? EV_READ : 0) | (event->write_cb ? EV_WRITE : 0);
    bool timed = event->timeout_cb && timeout < INT32_MAX;
    struct timeval delay = timeval_of(timed ? (millis)timeout : 0);

    event->ev =
        must(event_new(loop->base, descriptor, (short)(EV_PERSIST | (descriptor < 0 ? 0 : wanted)),
                       dispatch, event));
    return event_add(event->ev, timed ? &delay : NULL) ? GETDNS_RETURN_GENERIC_ERROR
                                                       : GETDNS_RETURN_GOOD;
}

/* We run the loop ourselves, and it outlives each getdns context. */
static void ignore(getdns_eventloop *loop)
{
    (void)loop;
}

static void ignore_step(getdns_eventloop *loop, int blocking)
{
    (void)loop;
    (void)blocking;
}

void loop_open(struct loop *loop)
{
    static getdns_eventloop_vmt operations = {ignore, schedule, clear, ignore, ignore_step};
    struct event_config *config = must(event_config_new());

    /* Each UDP query has a socket of its own, for which epoll would cost four more system calls. */
    event_config_avoid_method(config, "epoll");
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    *loop = (struct loop){{&operations}, must(event_base_new_with_config(config))};
    event_config_free(config);
}

void loop_step(struct loop *loop)
{
    event_base_loop(loop->base, EVLOOP_ONCE);
}

static void on_timer(evutil_socket_t descriptor, short ready, void *argument)
{
    struct timer *timer = argument;

    (void)descriptor;
    (void)ready;
    timer->due = NEVER;
    timer->fire(timer->context);
}

void timer_open(struct timer *timer, struct loop *loop, void (*fire)(void *context), void *context)
{
    *timer = (struct timer){must(evtimer_new(loop->base, on_timer, timer)), NEVER, fire, context};
}

void timer_close(struct timer *timer)
{
    event_free(timer->event);
}

void timer_set(struct timer *timer, millis due)
{
    timer->due = due;
    if (due == NEVER) {
        event_del(timer->event);
        return;
    }

    struct timeval delay = timeval_of(due - clock_now());

    event_add(timer->event, &delay);
}

void timer_advance(struct timer *timer, millis due)
{
    if (due < timer->due)
        timer_set(timer, due);
}

static void on_readable(evutil_socket_t descriptor, short ready, void *argument)
{
    struct watcher *watcher = argument;

    (void)ready;
    watcher->readable(watcher->context, descriptor);
}

void watcher_start(struct watcher *watcher, struct loop *loop, int descriptor,
                   void (*readable)(void *context, int descriptor), void *context)
{
    *watcher = (struct watcher){descriptor, NULL, readable, context};
    if (descriptor < 0)
        return;
    watcher->event =
        must(event_new(loop->base, descriptor, EV_READ | EV_PERSIST, on_readable, watcher));
    event_add(watcher->event, NULL);
}

void watcher_stop(struct watcher *watcher)
{
    if (!watcher->event)
        return;
    event_free(watcher->event);
    watcher->event = NULL;
    close_descriptor(&watcher->descriptor);
}
