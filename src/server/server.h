/* The DNS64 server: choosing its upstreams, and keeping a state to serve from. */
#pragma once

#include "discovery/loaded_config.h"

/* Runs until a signal ends it. Returns the exit code. */
int server_run(struct loaded_config *loaded);
