#pragma once

#include "core/base.h"

/* Whether this program is known to give up at an IPv4 address that has no route, although the
 * answer has IPv6 addresses too. */
bool program_stops_at_ipv4(void);

/* Whether this program keeps a tunnel's server by its address, from one network to the next. */
bool program_pins_servers(void);
