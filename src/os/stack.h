#pragma once

#include <stdbool.h>

/* True if glibc's resolver might not fit on this thread's stack with our frames above it. Alone, it
 * all but fills the smallest stack that a thread can have. */
bool stack_is_short(void);
