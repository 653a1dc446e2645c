/* How the executable reports and ends. The libraries never do either. */
#pragma once

#include "core/base.h"

enum exit_code {
    EXIT_GOOD = 0,
    EXIT_NOT_FOUND = 1, /* or a check failed */
    EXIT_USAGE = 2,     /* or a bad config */
};

/* Prints "nat64srv: ..." on stderr, as plain text whatever the arguments hold. */
void say(const char *format, ...) PRINTF_LIKE(1);

/* Returns `pointer`, or exits if an allocation gave NULL. */
void *must(void *pointer) __attribute__((returns_nonnull));
