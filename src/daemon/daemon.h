/* Connects each change of the host to what the publisher must do about it. */
#pragma once

#include "discovery/loaded_config.h"

struct daemon_options {
    bool verbose;
    bool is_ready_at_once;
};

/* Runs until a signal ends it. Returns the exit code. */
int daemon_run(struct loaded_config *loaded, struct daemon_options options);
