/* The daemon's knowledge: runs discoveries, and publishes what follows from all that it knows. */
#pragma once

#include "daemon/on_change_hook.h"
#include "daemon/ra_listener.h"
#include "daemon/translator_health.h"
#include "discovery/loaded_config.h"
#include "discovery/worker.h"
#include "state/state_directory.h"

struct keeper {
    const struct setup *setup;
    const struct place *place;
    const struct network *network;
    bool verbose;
    struct adverts adverts;
    struct health health;
    struct hook hook;
    struct findings findings;
    struct state state;
    uint64_t published; /* a hash of what was last written */
    bool ready;
    /* An RA counts only on a link that a discovery has covered, since SRV may rule it out. */
    struct network surveyed;
    struct timer publication;
    struct timer discovery;
    struct loop *loop;
    struct worker worker;
    struct key_cache keys;
    bool abandoned_last;
    struct network worker_network;
    millis rerun_at;
};

/* The caller has set the first four fields, and the adverts' first four. */
void keeper_start(struct keeper *keeper, struct loop *loop);

/* Leaves a state that readers check for themselves, as when there is no daemon. */
void keeper_stop(struct keeper *keeper);

/* With `abandon`, a discovery under way is out of date; otherwise it may finish first. */
void keeper_discover_at(struct keeper *keeper, millis when, bool abandon);

void keeper_publish_soon(struct keeper *keeper);

/* Drops what was learned on the link; with `was_way_out` also what came through the resolver. */
void keeper_forget(struct keeper *keeper, uint32_t ifindex, bool was_way_out);
