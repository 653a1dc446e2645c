/* Whether the wrappers may make system calls that the program did not ask for. */
#pragma once

#include "core/base.h"

/* True under a seccomp filter that we cannot know to be safe. Any call of our own could then be
 * fatal, so the wrappers go by what they remember, and translate no new socket or peer. */
bool seccomp_may_kill(void);
