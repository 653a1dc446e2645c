/* The order of offers: RFC 2782, with the SRV draft's rule for equals. */
#pragma once

#include "core/catalog.h"

/* Sorts best first, with the unusable last. The same offers in the same order and the same seed
 * give the same draw. `favourite`, if not NULL, wins the draw within its priority. */
void rank_offers(const struct offer **offers, size_t count, uint64_t seed,
                 const struct offer *favourite);
