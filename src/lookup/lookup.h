/* The one lookup behind both libraries. */
#pragma once

#include "lookup/answer.h"

/* Asks the request's resolver, then adds and removes addresses. The caller frees the answer,
 * whatever the outcome. */
enum outcome lookup_name(const struct request *request, struct answer *answer);

/* The resolver's answer for the request's family, as it is. */
enum outcome lookup_unchanged(const struct request *request, struct answer *answer);

/* True if `address` is synthesised and /etc/hosts does not name it; then its name is that of v4. */
bool lookup_embedded(enum caller caller, const struct in6_addr *address, struct in_addr *v4);
