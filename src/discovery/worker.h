/* Runs a discovery in a child process.
 *
 * getdns 1.6 aborts or reads out of bounds on some malformed replies. A child contains that, can
 * be abandoned at any moment, and leaves no memory behind. */
#pragma once

#include "discovery/findings.h"

struct worker {
    pid_t pid; /* 0 when none runs */
    bool is_settled;
    struct loop *loop;
    struct discovery_options options;
    struct watcher pipe;
    size_t received;
    struct worker_message {
        struct findings findings;
        struct key_cache keys;
    } message;
};

/* Stops the one that runs, if any. on_findings is called from the loop, and at least once with
 * settled findings, even after a crash. What the options point to must stay until then. */
void worker_start(struct worker *worker, struct loop *loop,
                  const struct discovery_options *options);
void worker_stop(struct worker *worker);
