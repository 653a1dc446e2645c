/* Moves the packets of our own CLAT, with its translator process and its accelerator. */
#pragma once

#include "clat/accelerator.h"
#include "clat/device.h"
#include "clat/lease.h"
#include "net/loop.h"

#include <sys/types.h>

struct engine_settings {
    struct in6_addr address;
    uint16_t first_port; /* 0 unless the address is shared */
    bool wants_accelerator;
    bool accepts_connections;
    unsigned fragment_above;
    struct peer_filter filter; /* this alone can change without a new start */
};

struct engine {
    struct loop *loop;
    struct timer *on_change; /* set to fire when there is news, or engine_follow has work to do */
    struct plan plan;
    struct engine_settings settings;
    struct accelerator accelerator;
    struct translator_counters *counters;
    pid_t translator; /* 0 if it is not running */
    struct watcher control;
    int subscription;
    struct lease_news news;
    struct range_list narrow_paths;
    millis narrow_paths_expire;   /* all together */
    uint64_t accelerated_replies; /* at the last probe, or UINT64_MAX if no answer is awaited */
};

/* It must stay in place. */
void engine_open(struct engine *engine, struct loop *loop, struct timer *on_change);

/* Starts it, or brings it into step. False with errno set. */
bool engine_follow(struct engine *engine, const struct plan *plan,
                   const struct engine_settings *settings, const struct device *device);

/* The host's packets then wait in the device's queue. */
void engine_stop(struct engine *engine);

/* Sends one packet from the CLAT's address: with that hop limit, or for 0 a ping. */
void engine_probe(struct engine *engine, unsigned hops);

/* The peers on whose path a packet has lately been too big, for the filter. */
struct range_list engine_narrow_paths(struct engine *engine);

/* What has happened since the last call. */
struct lease_news engine_take_news(struct engine *engine);

/* Removes what a killed engine leaves behind. */
void engine_clean_up(void);
