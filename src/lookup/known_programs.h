#pragma once

#include "core/base.h"

/* Whether this program is known to give up at an IPv4 address that has no route, although the
 * answer has IPv6 addresses too. */
bool program_stops_at_ipv4(void);
