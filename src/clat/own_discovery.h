/* A discovery for a CLAT that has no daemon. It runs as nobody, with CAP_NET_RAW alone, and hands
 * each result to a process with no capability, which checks it and publishes it. */
#pragma once

#include "discovery/loaded_config.h"

/* For a child of the supervisor. `state` is the last one, or all zeros. */
_Noreturn void own_discovery_run(struct loaded_config *loaded, struct state *state);
