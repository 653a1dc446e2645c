/* One discovery outside the daemon. */
#pragma once

#include "discovery/loaded_config.h"

struct refresh_options {
    bool on_request; /* the user asked for it: root publishes for the host, whatever the config */
    bool verbose;
    bool finds_nat64_addresses;
    bool policy_only;     /* publish the config's part, and stop */
    bool in_a_hurry;      /* stop after a few seconds with what there is */
    bool keeps_listening; /* if it finds nothing, release the helper lock and await late replies */
    /* If set, it gets each state, and none is published. The caller's `state` has the last one. */
    bool (*hand_over)(struct state *state);
};

/* Discovers, publishes, and leaves the result in `state`. False, having said why, if it could not
 * be published. */
bool refresh_state(const struct loaded_config *loaded, const struct refresh_options *options,
                   struct state *state);

/* Publishes a state that was handed over, as a helper would. */
bool refresh_publish(struct state *state);

/* The whole life of a helper process, which starts with the helper lock held and signals blocked.
 * Returns its exit code. */
int refresh_as_helper(const struct refresh_options *options);

/* The published state if it is current or has a usable prefix; else discovers first. */
void state_obtain(const struct loaded_config *loaded, bool in_a_hurry, struct state *state);
