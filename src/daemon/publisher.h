/* Runs the daemon's discoveries, and publishes their findings with the RAs and the ping results. */
#pragma once

#include "daemon/on_change_hook.h"
#include "daemon/ra_listener.h"
#include "daemon/translator_health.h"
#include "discovery/loaded_config.h"
#include "discovery/worker.h"
#include "state/state_directory.h"

struct publisher {
    const struct loaded_config *loaded;
    const struct state_directory *directory;
    const struct network *network;
    bool verbose;
    struct ra_listener ra_listener;
    struct translator_health health;
    struct hook hook;
    struct findings findings;
    struct state state;
    uint64_t published; /* a hash of what was last written */
    bool ready;
    /* An RA counts only on a link that a discovery has covered, since SRV may rule it out. */
    struct network discovered_on;
    struct timer publication;
    struct timer discovery;
    struct loop *loop;
    struct worker worker;
    struct key_cache keys;
    bool abandoned_last;
    struct network worker_network;
    millis rerun_at;
};

/* The caller has set the first four fields, and those of ra_listener. */
void publisher_start(struct publisher *publisher, struct loop *loop);

/* Leaves a state that readers check for themselves, as when there is no daemon. */
void publisher_stop(struct publisher *publisher);

/* With `abandon`, a discovery under way is out of date; otherwise it may finish first. */
void publisher_discover_at(struct publisher *publisher, millis when, bool abandon);

void publisher_publish_soon(struct publisher *publisher);

/* Drops what was learned on the link; with `was_way_out` also what came through the resolver. */
void publisher_forget(struct publisher *publisher, uint32_t ifindex, bool was_way_out);
