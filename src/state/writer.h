#pragma once

#include "state/state.h"
#include "state/state_directory.h"

/* Stamps the state and replaces the directory's file in one step. False with errno set, and the old
 * file untouched, if it cannot. */
bool state_write(const struct state_directory *directory, struct state *state);

/* Replaces one of the files beside the state, in one step. False with errno set. */
bool directory_replace(const struct state_directory *directory, const char *role, void *bytes,
                       size_t size);
