/* Keeps a CLAT in step with the active prefix and the host's uplink. It parses no packet. */
#pragma once

#include "discovery/loaded_config.h"

/* Runs until a signal ends it. Returns the exit code. The cautious form is for a host where nobody
 * asked for a CLAT: it has a route only while the NAT64 answers, and it never runs clatd. */
int clat_supervise(struct loaded_config *loaded, bool is_cautious);

/* Removes what a killed CLAT has left, unless one runs. Returns the exit code. */
int clat_clean_up(void);
