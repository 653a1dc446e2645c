/* Probes the translators in rounds, to pass over one that is silent while a later one answers. */
#pragma once

#include "discovery/ranking.h"
#include "net/translator_probe.h"

struct candidate {
    struct translator_probe probe;
    bool was_silent; /* in the last round */
    bool is_passed_over;
};

struct translator_health {
    struct loop *loop;
    void (*on_round)(void *context);
    void *context;
    struct timer next_round;
    struct timer backups;
    struct timer probe_ended;
    size_t count;
    struct candidate *candidates[MAX_PROBED];
};

/* `on_round` is called when a round has found something new. */
void health_start(struct translator_health *health, struct loop *loop,
                  void (*on_round)(void *context), void *context);

/* Takes the pools in their order before any are passed over. A single prefix is not probed, unless
 * `has_more` says that others could be found if it failed. */
void health_follow(struct translator_health *health, const struct catalog *catalog, bool has_more);

struct prefix_list health_passed_over(const struct translator_health *health);

/* True if there are prefixes besides the fallback's, and none of them answers. */
bool health_network_is_silent(const struct translator_health *health);
