/* The sockets and timers of the probes that daemon/nat64_health.h orders. */
#pragma once

#include "daemon/nat64_health.h"

struct probes {
    struct loop *loop;
    struct timer *on_end; /* set to fire at once when probes_take_result has something */
    /* Each lasts as long as its prefix is a candidate, so that it keeps its port and hop limit. */
    struct candidate_probe {
        struct nat64_probe probe;
        enum health logged;
    } * slots[MAX_PROBED];
};

void probes_follow(struct probes *probes, const struct nat64_health *health,
                   struct probe_orders orders);

/* False if no probe has ended since the last call. */
bool probes_take_result(struct probes *probes, struct prefix *prefix, enum probe_result *result);
