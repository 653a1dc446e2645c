/* One discovery outside the daemon. */
#pragma once

#include "cli/setup.h"

struct refresh_options {
    bool verbose;
    bool find_translators;
    bool policy_only; /* publish the config's part, and stop */
};

/* Discovers, publishes, and leaves the result in `state`. False, having said why, if it could not
 * be published. */
bool refresh_state(const struct setup *setup, const struct refresh_options *options,
                   struct state *state);

/* Publishes a state with nothing in it but the reason, so that lookups go on without us and do
 * not start a helper each. */
void refresh_give_up(const struct setup *setup, const char *reason);

/* The published state if it is current or has a usable prefix; else discovers first. */
void state_obtain(const struct setup *setup, struct state *state);
