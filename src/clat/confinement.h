#pragma once

#include "core/base.h"

/* Leaves this process with these descriptors, no privilege, and no way to open more or to start a
 * child. The descriptors get new numbers. False if it keeps a capability. */
bool confine_process(int *kept, int count);
