/* `nat64srv clat`: the process that runs a CLAT, which is our own unless clatd must take over. */
#pragma once

#include "discovery/loaded_config.h"

/* Runs until a signal ends it. Returns the exit code. The cautious form is for a host where nobody
 * asked for a CLAT: it adds no route that is unlikely to work, and it never runs clatd. */
int clat_run(struct loaded_config *loaded, bool is_cautious);

/* Removes what a killed CLAT has left, unless one runs. Returns the exit code. */
int clat_clean_up(void);

/* Returns when a running CLAT has IPv4 or cannot get it, or after 30 seconds. */
int clat_wait_online(void);
