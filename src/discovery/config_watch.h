/* Keeps a long-running command's config as the file is, or else as it last was when it was good. */
#pragma once

#include "discovery/loaded_config.h"

struct config_watch {
    /* The caller sets these. */
    struct loaded_config *loaded;
    void (*on_change)(void *context);
    void *context;

    struct loop *loop;
    struct watcher files;
    struct timer check;
    uint64_t last_read; /* the stamp of the file, good or bad */
    bool was_missing;
    bool is_paused;
};

/* The watch must stay in place. */
void config_watch_start(struct config_watch *watch, struct loop *loop);

/* A paused watch never wakes the process. It catches up when it is resumed. */
void config_watch_pause(struct config_watch *watch, bool is_paused);

/* Reads the file even if it seems unchanged, as on SIGHUP. */
void config_watch_reload(struct config_watch *watch);

/* Reads the config, and if it is bad, waits for a good one. Meanwhile the service counts as
 * started, so that it holds up no other. False if there is none by `deadline`. */
bool config_await(struct loaded_config *loaded, millis deadline);
