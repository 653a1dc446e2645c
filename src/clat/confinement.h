#pragma once

#include "core/base.h"

#include <sys/types.h>

/* Leaves this process with these descriptors, no privilege, and no way to open more or to start a
 * child. The descriptors get new numbers. False if it keeps a capability. */
bool confine_process(int *kept, int count);

/* Leaves this process with no privilege but the daemon's, CAP_NET_RAW. False if it keeps more. */
bool confine_discovery(void);

/* Leaves this process as that user, with no capability. */
bool confine_publisher(uid_t user, gid_t group);
