/* Probes a path as traceroute does, with no privilege. */
#pragma once

#include "core/address.h"

/* `is_unreachable` is false for "time exceeded". */
typedef bool trace_test(const struct address *sender, bool is_unreachable, const void *context);

/* Sends an empty UDP datagram with each of these hop limits. True if within two seconds an ICMP
 * error comes back that `is_wanted` accepts. */
bool trace_path(const struct address *target, int first_hops, int last_hops, trace_test *is_wanted,
                const void *context);
