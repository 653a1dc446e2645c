/* The domains in which this host looks for SRV records, in order. */
#pragma once

#include "discovery/context.h"

/* Fills discovery->domains with those that are known so far. A link counts as silent if its
 * addresses have only made-up names. */
struct method_report local_domains_collect(struct discovery *discovery);

/* The end of `name` at which a walk stops, or NULL if it is a public suffix. */
const char *registrable_domain(const char *name);
