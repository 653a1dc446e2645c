/* Finds the state that applies to this process. Safe in a signal handler. */
#pragma once

#include "state/state.h"
#include "state/state_directory.h"

/* The one reason to ignore a file that is no sign of trouble. */
extern const char state_outdated[];

/* Reads one directory's file. Returns NULL, or why it does not apply here and now. If the network
 * or the resolver has changed, but each link keeps a subnet, the state comes back as expired with
 * its offers intact. */
const char *state_read_from(enum directory_kind kind, uint64_t network_namespace,
                            struct state *state);

/* Reads the freshest state that applies, the shared one among equals. False if there is none. */
bool state_read(struct state *state, enum directory_kind *kind);

/* Whether the daemon that wrote the state in that directory still runs. */
bool state_has_living_daemon(enum directory_kind kind);
