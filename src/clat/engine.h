/* Our own CLAT at work: its device, its translator process and its accelerator. */
#pragma once

#include "clat/accelerator.h"
#include "clat/device.h"
#include "clat/liveness.h"
#include "net/loop.h"

#include <sys/types.h>

struct engine_settings {
    struct in6_addr address;
    bool wants_accelerator;
};

struct engine {
    struct loop *loop;
    struct timer *on_change; /* set to fire at once when engine_follow has something to do */
    struct timer timer;
    struct plan plan;
    struct engine_settings settings;
    struct device device;
    struct accelerator accelerator;
    struct liveness liveness;
    struct translator_counters *counters;
    pid_t translator; /* 0 if it is not running */
    struct watcher control;
    int subscription;
    millis started;
    bool has_next_hop;
    bool has_failed;
    bool address_is_taken;
};

/* A cautious engine has a route only while the NAT64 answers. It must stay in place. */
void engine_open(struct engine *engine, struct loop *loop, struct timer *on_change,
                 bool is_cautious);

/* Starts it, or brings it into step. False, having said why, if it has failed; then stop it. */
bool engine_follow(struct engine *engine, const struct plan *plan,
                   const struct engine_settings *settings);
void engine_stop(struct engine *engine);

static inline bool engine_is_running(const struct engine *engine)
{
    return engine->device.ifindex;
}

/* Removes what a killed engine leaves behind. */
void engine_clean_up(void);
