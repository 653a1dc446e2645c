/* Whether systemd-resolved has been told to use only TLS. */
#pragma once

#include <stdbool.h>

/* For all links, the way out or a link with a server. False if it does not run. A process's first
 * call may wait for two programs, so call it only when about to go past resolved. */
bool resolved_requires_tls(void);
