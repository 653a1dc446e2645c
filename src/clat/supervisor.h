/* Keeps clatd in step with the active prefix and the host's uplink. */
#pragma once

/* Runs until a signal ends it. Returns the exit code. */
int clat_supervise(void);
