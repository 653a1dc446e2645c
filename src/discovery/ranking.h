/* Turns findings and the config into the catalog to publish. */
#pragma once

#include "discovery/findings.h"
#include "state/format.h"

/* Replaces state->catalog: adds the static prefixes, rules out what the policy or a better method
 * rules out, and ranks. It keeps the pool that the last draw chose (state->drawn), and puts the
 * `silent` prefixes behind those that work. */
void rank_findings(const struct config *config, const struct findings *findings,
                   const struct prefix *silent, size_t silent_count, struct state *state);
