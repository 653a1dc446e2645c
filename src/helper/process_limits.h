/* What the host program's circumstances allow a helper. Safe in a signal handler. */
#pragma once

#include "core/base.h"

bool may_be_under_seccomp(void);

/* True after unshare(CLONE_NEWPID). Our child would be the new namespace's process 1, and when it
 * ended the program could never fork again. */
bool children_get_new_pid_namespace(void);

/* Whether a detached helper would be reaped by another process, and not left as a zombie. */
bool orphans_are_reaped_elsewhere(void);
