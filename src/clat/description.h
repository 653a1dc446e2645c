/* What the CLAT says of itself: in its log, and in the objects of net/clat_status.h, whose fields
 * nat64srv(1) lists. */
#pragma once

#include "clat/engine.h"
#include "clat/resolver_trials.h"

#include <jansson.h>

/* What every engine has. */
json_t *describe_clat(const char *engine, const struct plan *plan, const struct in6_addr *address);
json_t *describe_engine(const struct engine *engine);
void describe_refusals(json_t *status, const struct plan *plan,
                       const struct resolver_trials *trials);
/* A CLAT that is off with no obstacle has failed. */
json_t *describe_obstacle(enum clat_obstacle obstacle);

void log_lease_change(const struct lease *before, const struct lease *lease);
