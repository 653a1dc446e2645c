/* The config's `fallback`: a NAT64 elsewhere, for a host whose network has none. */
#pragma once

#include "discovery/context.h"

/* Offers its prefixes, and those of its DNS64 servers if they are needed. Call it once the other
 * methods have had their time. ranking.c decides whether the offers are used. */
struct method_report fallback_report(struct discovery *discovery);
