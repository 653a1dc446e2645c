/* One libevent loop for all timers and sockets. */
#pragma once

#include "os/clock.h"
#include "os/log.h"

#include <event2/event.h>
#include <sys/queue.h>

/* The loop keeps pointers to these two, so they must stay in place. */
struct timer {
    struct loop *loop;
    struct event *event;
    millis due;
    void (*fire)(void *context);
    void *context;
    LIST_ENTRY(timer) in_loop; /* unless it is due NEVER */
};

struct watcher {
    int descriptor;
    struct event *event;
    void (*readable)(void *context, int descriptor);
    void *context;
};

/* libevent's own timeouts stand still while the host sleeps, so nothing of ours may use them. All
 * timers share one timerfd instead, on the clock of clock_now. */
struct loop {
    struct event_base *base;
    struct watcher alarm;
    millis alarm_at; /* no later than any timer */
    LIST_HEAD(, timer) timers;
};

/* A loop stays in place, and lasts until the program ends. It exits when out of memory, as all of
 * the executable does. */
void loop_open(struct loop *loop);

/* Waits for something to happen, and handles it. */
void loop_step(struct loop *loop);

void timer_open(struct timer *timer, struct loop *loop, void (*fire)(void *context), void *context);
void timer_close(struct timer *timer);
/* NEVER cancels it. */
void timer_set(struct timer *timer, millis due);
/* The same, but it never postpones. */
void timer_advance(struct timer *timer, millis due);

/* A negative descriptor is never readable. */
void watcher_start(struct watcher *watcher, struct loop *loop, int descriptor,
                   void (*readable)(void *context, int descriptor), void *context);

/* Closes its descriptor too. */
void watcher_stop(struct watcher *watcher);
