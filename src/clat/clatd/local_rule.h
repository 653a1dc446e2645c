/* The IPv6 rule `from all lookup local`, without which a host receives nothing.
 *
 * clatd needs it at priority 1. If clatd moves it there, or back, it loses `protocol kernel`, and
 * systemd-networkd deletes it as a stranger's. So we move it first, and clatd leaves it alone. */
#pragma once

#include "core/base.h"

/* Puts it at priority 0 or 1, as the kernel's. It stays where it is if an admin has put it further
 * back, or has local rules of their own at those priorities. */
void local_rule_place(uint32_t priority);

/* Gives it back its protocol, and puts it back if it has been deleted. */
void local_rule_repair(void);

/* Whether some other rule has priority 0, as clatd's own does. */
bool first_rule_is_clatds(void);
