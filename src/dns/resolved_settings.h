/* Whether systemd-resolved has been told to use only TLS. */
#pragma once

#include <stdbool.h>

/* For all links or for one. False if it does not run. */
bool resolved_requires_tls(void);
