#pragma once

#include "state/format.h"
#include "state/state_directory.h"

/* Seals the state and replaces the directory's file in one step. False with errno set, and the old
 * file untouched, if it cannot. */
bool state_write(const struct state_directory *directory, struct state *state);
