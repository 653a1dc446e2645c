/* Turns findings and the config into the state to publish. */
#pragma once

#include "discovery/discovery.h"
#include "state/format.h"

/* How long lookups wait for a discovery that has just begun. */
#define WORTH_WAITING ((millis)1900)

/* Replaces state->catalog: adds the static prefixes, rules out what the policy or a better method
 * rules out, and ranks. It keeps the pool that the last draw chose (state->drawn), and puts the
 * `silent` prefixes behind those that work. */
void compose_catalog(const struct config *config, const struct findings *findings,
                     const struct prefix *silent, size_t silent_count, struct state *state);

/* After a discovery: records a failure, and sets when the state is due for refresh and expires. */
void compose_schedule(const struct findings *findings, struct state *state);
