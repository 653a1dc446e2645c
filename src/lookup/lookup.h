/* The one lookup behind both libraries. Callers hold the guard (reentry_guard.h). */
#pragma once

#include "lookup/answer.h"

/* Asks the host's resolver chain for both families at once, then adds and removes addresses.
 * The caller frees the answer, whatever the outcome. */
enum outcome lookup_name(const struct request *request, struct answer *answer);

/* True if `address` is synthesised and /etc/hosts does not name it; then its name is that of v4. */
bool lookup_embedded(enum caller caller, const struct in6_addr *address, struct in_addr *v4);
