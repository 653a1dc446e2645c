#pragma once

#include "state/format.h"
#include "state/state_directory.h"

/* Seals the state and replaces the place's file in one step. False with errno set, and the old
 * file untouched, if it cannot. */
bool state_write(const struct place *place, struct state *state);
