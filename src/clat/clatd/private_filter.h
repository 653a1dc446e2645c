/* Keeps private addresses from a fallback with nftables, since TAYGA would translate them. */
#pragma once

#include "core/catalog.h"

/* Rejects those that are not in `carried` on their way into the link. False if it cannot. */
bool private_filter_place(const char *link, const struct private_ranges *carried);
void private_filter_remove(void);
