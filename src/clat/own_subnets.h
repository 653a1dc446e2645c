#pragma once

#include "bpf/peer_filter.h"
#include "core/address.h"

/* Where the list is full, ranges are widened until they fit. */
void range_list_add(struct range_list *list, struct ip4_range range);

/* The host's IPv4 subnets. False, with the list as it was, if the kernel does not tell. */
bool own_subnets_read(struct range_list *list);
