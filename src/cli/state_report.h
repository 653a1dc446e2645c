/* Shows a state, as `discover` and `status` do. */
#pragma once

#include "state/state.h"

/* Prints what has not expired. Returns the exit code: good if there is a usable prefix. */
int report_state(const struct state *state, bool json);
