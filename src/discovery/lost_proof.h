/* Remembers that a host has had a proven prefix, so that its loss can be told from a network that
 * never had one. */
#pragma once

#include "discovery/findings.h"

/* Sets the new catalog's `lost_proof`, from the last one's and from the findings. */
void lost_proof_follow(const struct catalog *last, const struct findings *findings,
                       struct catalog *catalog);

/* Another network or config starts afresh. The catalog is then fit only to be `last` above. */
void lost_proof_forget(struct catalog *last);
