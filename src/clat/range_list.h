#pragma once

#include "bpf/peer_filter.h"
#include "core/address.h"

/* Where the list is full, ranges are widened until they fit. */
void range_list_add(struct range_list *list, struct ip4_range range);
