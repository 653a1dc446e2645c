/* Notices changes: to links, addresses and routes, to files, and to the clock. */
#pragma once

#include "net/network.h"
#include "state/state.h"

enum watched_file {
    FILE_ANCHORS,
    FILE_RESOLV_CONF,
    FILE_RESOLVED_UPSTREAMS,
    FILE_HOSTS,
    FILE_STATE,
    FILE_LOCK, /* `discover` touches it */
    FILE_COUNT,
};

struct change_handlers {
    /* Called at once; network_changed follows when the burst of changes has ended. */
    void (*first_sign)(void *context);
    /* The link lost its carrier or the subnets that the state rests on: it may now lead somewhere
     * else. */
    void (*link_lost)(void *context, uint32_t ifindex, bool led_to_resolver);
    void (*network_changed)(void *context);    /* or its resolvers, or the clock */
    void (*side_links_changed)(void *context); /* and nothing else */
    void (*routes_changed)(void *context);
    void (*file_changed)(void *context, enum watched_file which); /* but for resolvers' files */
};

struct change_monitor {
    const struct change_handlers *handlers;
    void *context;
    const struct state *published;
    struct route_summary routes;
    struct network network;
    bool has_changed; /* network_changed is due, whatever the next look shows */
    unsigned early_looks;
    struct side_pace side_pace;
    const char *paths[FILE_COUNT];
    uint64_t stamps[FILE_COUNT];
    struct kernel_watch kernel;
    struct watcher files;
    struct watcher clock;
    struct timer network_check;
    struct timer route_check;
    struct timer file_check;
};

/* The caller has set the handlers, the context, the state and the paths. False with errno set. */
bool change_monitor_start(struct change_monitor *monitor, struct loop *loop);

/* Follows another path for that file from now on. */
void change_monitor_move(struct change_monitor *monitor, enum watched_file which, const char *path);
