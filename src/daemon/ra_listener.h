/* Keeps listening to Router Advertisements between discoveries. */
#pragma once

#include "discovery/announcement_cache.h"
#include "net/kernel_watch.h"

struct ra_listener {
    const struct config *config;
    const struct network *network;
    /* `kinds` has a bit for each kind of announcement that appeared or went; 0 for new lifetimes.
     */
    void (*on_change)(void *context, unsigned kinds);
    void *context;
    struct announcement_cache cache;
    bool can_solicit; /* it has a raw socket */
    struct watcher socket;
    struct kernel_watch kernel; /* in its place, without CAP_NET_RAW */
    struct timer solicit;
    millis solicited;
};

/* The caller has set `config`, `network`, `on_change` and `context`. */
void ra_listener_start(struct ra_listener *listener, struct loop *loop);

/* Takes over the prefixes that an earlier run heard, since we may be unable to solicit. */
void ra_listener_inherit(struct ra_listener *listener, const struct catalog *catalog);
