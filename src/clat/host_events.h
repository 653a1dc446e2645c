/* Wakes the supervisor when its plan may no longer hold. */
#pragma once

#include "clat/plan.h"
#include "net/loop.h"
#include "net/side_links.h"

struct host_events {
    struct timer *on_change;
    const struct plan *plan;
    struct watcher kernel;
    struct watcher files;
    struct loop *loop;
    struct side_pace side_pace;
};

/* False with errno set. Both structs must stay in place. */
bool host_events_open(struct host_events *events, struct loop *loop, const struct plan *plan,
                      struct timer *on_change);

/* After each new plan. Where that needs no CLAT, only links and IPv4 are watched. */
void host_events_follow(struct host_events *events);
