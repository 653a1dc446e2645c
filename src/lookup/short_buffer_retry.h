/* A caller whose buffer was too small asks again at once. Keeping the answer for that saves the
 * repeated queries. */
#pragma once

#include "lookup/answer.h"

/* Takes the answer over. */
void retry_keep(const struct request *request, struct answer *answer);

/* lookup_name, unless this thread has just kept the answer to the same request. */
enum outcome retry_or_lookup(const struct request *request, struct answer *answer);
