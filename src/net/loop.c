#include "net/loop.h"

#include "os/files.h"

struct timeval timeval_of(millis duration)
{
    duration = latest(duration, 0);
    return (struct timeval){.tv_sec = duration / 1000, .tv_usec = duration % 1000 * 1000};
}

void loop_open(struct loop *loop)
{
    struct event_config *config = must(event_config_new());

    /* Each UDP query has a socket of its own, for which epoll would cost four more system calls. */
    event_config_avoid_method(config, "epoll");
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    loop->base = must(event_base_new_with_config(config));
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
