/* How the module reaches the rest of the hosts line. */
#pragma once

#include "lookup/answer.h"

/* True if the call is not ours to answer: it comes from our own lookup through glibc, the preload
 * library has dealt with it, or NAT64SRV_DISABLE is set. */
bool must_pass(const char *name);

/* glibc's own functions, past any wrapper. NULL if they cannot be found. */
const struct resolver *resolver_through_libc(void);

/* The modules after ours on the hosts line if they can be called, or else resolver_through_libc. */
const struct resolver *resolver_for_names(void);
