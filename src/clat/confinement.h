#pragma once

#include "core/base.h"

#include <sys/types.h>

/* Leaves this process with these descriptors, no privilege, and no system call but to read, write
 * and wait for them. The descriptors get new numbers. False if it cannot. */
bool confine_process(int *kept, int count);

/* Leaves this process with no privilege but the daemon's, CAP_NET_RAW. False if it keeps more. */
bool confine_discovery(void);

/* Leaves this process as that user, with no capability. */
bool confine_publisher(uid_t user, gid_t group);
