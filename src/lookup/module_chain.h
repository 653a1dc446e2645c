/* A resolver that calls the NSS modules after ours directly, as glibc would have.
 *
 * Going through getaddrinfo instead would start the hosts line again, sort the addresses twice,
 * lose the TTL, and pass through whatever the program has wrapped around it. */
#pragma once

#include "lookup/answer.h"

/* NULL where it cannot be done: in a static program, in a chroot entered before the first lookup,
 * or when the hosts line does not name our module once. */
const struct resolver *module_chain_resolver(void);
