/* Runs the daemon's discoveries, and publishes their findings with the RAs and the probes' results.
 */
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
    void (*on_need_for_fallback)(void *context);
    void *context;
    struct ra_listener ra_listener;
    struct translator_health health;
    struct hook hook;
    struct findings findings;
    struct state state;
    uint64_t published; /* a hash of what was last written */
    millis started;
    bool ready;
    /* An RA counts only on a link that a discovery has covered, since SRV may rule it out. */
    struct network discovered_on;
    struct timer publication;
    struct timer discovery;
    struct loop *loop;
    struct worker worker;
    struct key_cache keys;
    unsigned abandoned; /* discoveries in a row */
    bool is_outdated;   /* there has been a change since the last discovery began */
    bool needs_fallback;
    struct network worker_network;
    millis rerun_at;
};

/* The caller has set the fields from `loaded` to `context`, and the fields of `ra_listener` that
 * ra_listener_start needs. */
void publisher_start(struct publisher *publisher, struct loop *loop);

/* Leaves a state that readers check for themselves, as when there is no daemon. */
void publisher_stop(struct publisher *publisher);

/* With `abandon`, a discovery under way is out of date; otherwise it may finish first. */
void publisher_discover_at(struct publisher *publisher, millis when, bool abandon);

/* Tells lookups that a discovery is coming. The caller must schedule that discovery. */
void publisher_note_change(struct publisher *publisher);

void publisher_publish_soon(struct publisher *publisher);

/* Drops what was learned on the link; with `was_way_out` also what came through the resolver. */
void publisher_forget(struct publisher *publisher, uint32_t ifindex, bool was_way_out);

/* Tells the service manager that we are ready, once. This happens by itself when the first
 * discovery has a result. */
void publisher_report_ready(struct publisher *publisher);
