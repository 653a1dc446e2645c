#include "net/loop.h"

#include "os/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>

/* Setting it also makes it unreadable until then. */
static void set_alarm(struct loop *loop, millis due)
{
    struct itimerspec setting = {0}; /* which turns it off */

    loop->alarm_at = due;
    if (due != NEVER) {
        due = latest(due, 1);
        setting.it_value.tv_sec = (time_t)earliest(due / 1000, INT32_MAX);
        setting.it_value.tv_nsec = (long)(due % 1000 * 1000000);
    }
    timerfd_settime(loop->alarm.descriptor, TFD_TIMER_ABSTIME, &setting, NULL);
}

/* The timers that are due queue up behind the sockets that are ready. */
static void on_alarm(void *context, int descriptor)
{
    struct loop *loop = context;
    millis now = clock_now();
    millis next = NEVER;

    (void)descriptor;
    for (struct timer *timer = LIST_FIRST(&loop->timers); timer; timer = LIST_NEXT(timer, in_loop))
        if (timer->due <= now)
            event_active(timer->event, EV_TIMEOUT, 0);
        else
            next = earliest(next, timer->due);
    set_alarm(loop, next);
}

void loop_open(struct loop *loop)
{
    struct event_config *config = must(event_config_new());
    int alarm = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);

    if (alarm < 0) {
        say("cannot make a timer: %s", strerror(errno));
        exit(EXIT_FAILURE);
    }
    /* Each UDP query has a socket of its own, for which epoll would cost four more system calls. */
    event_config_avoid_method(config, "epoll");
    *loop = (struct loop){must(event_base_new_with_config(config)), .alarm_at = NEVER};
    event_config_free(config);
    watcher_start(&loop->alarm, loop, alarm, on_alarm, loop);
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
    timer_set(timer, NEVER);
    timer->fire(timer->context);
}

void timer_open(struct timer *timer, struct loop *loop, void (*fire)(void *context), void *context)
{
    *timer = (struct timer){loop, must(event_new(loop->base, -1, 0, on_timer, timer)), NEVER, fire,
                            context};
}

void timer_close(struct timer *timer)
{
    timer_set(timer, NEVER);
    event_free(timer->event);
}

/* A timer that is put off leaves the alarm early, which costs less than setting it each time. */
void timer_set(struct timer *timer, millis due)
{
    event_del(timer->event);
    if (timer->due != NEVER)
        LIST_REMOVE(timer, in_loop);
    timer->due = due;
    if (due != NEVER)
        LIST_INSERT_HEAD(&timer->loop->timers, timer, in_loop);
    if (due < timer->loop->alarm_at)
        set_alarm(timer->loop, due);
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
