/* Forward mode: a DNS64 server builds the addresses, and we check its work. */
#pragma once

#include "lookup/answer.h"

/* Whether the best server outranks the host's resolver, and so supplies A records too. */
bool forward_supplies_ipv4(const struct catalog *catalog, millis now);

/* Takes an answer that has addresses to synthesise. Replaces its entries with those of the first
 * server whose reply is acceptable, or leaves it as it is. */
void forward_answer(const struct request *request, const struct rules *rules,
                    struct answer *answer);
