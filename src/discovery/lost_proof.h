/* Remembers that a host has had a proven prefix, so that its loss can be told from a network that
 * never had one. */
#pragma once

#include "discovery/findings.h"

/* Sets the new catalog's `lost_proof`, from the last one and from the findings. `last` is NULL if
 * it was for another network or config. */
void lost_proof_follow(const struct catalog *last, const struct findings *findings,
                       struct catalog *catalog);
