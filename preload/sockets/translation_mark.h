/* Marks a socket as translated. The mark is in the kernel, so it follows the socket through dup,
 * fork, exec and SCM_RIGHTS, and is gone when the number is reused. */
#pragma once

#include "core/base.h"

/* What the program believes that it has. */
enum translation {
    TRANSLATION_NONE,
    TRANSLATION_IPV4,   /* an AF_INET socket */
    TRANSLATION_MAPPED, /* an AF_INET6 socket that talks to ::ffff: addresses */
};

bool mark_set(int descriptor, enum translation translation);

/* Asks the kernel, and corrects the descriptor's hint. Keeps errno. Where seccomp may kill, the
 * hint alone answers. */
enum translation mark_read(int descriptor);

/* Like mark_read, but with no system call unless the hint says translated. mark_read_unless_known
 * also asks the kernel about a socket that we have not seen before. */
enum translation mark_read_if_hinted(int descriptor);
enum translation mark_read_unless_known(int descriptor);
