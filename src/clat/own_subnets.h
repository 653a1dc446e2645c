#pragma once

#include "clat/range_list.h"

/* Sets the filter's `own_subnets` and `routed_to_us`, or leaves them if the kernel does not tell.
 */
void own_subnets_read(struct peer_filter *filter, uint32_t own_link);
