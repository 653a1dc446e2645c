/* What kind of program a command is, as far as preloading goes. */
#pragma once

#include "core/base.h"

#include <limits.h>

enum executable_kind {
    EXECUTABLE_UNKNOWN, /* missing, unreadable, malformed, or past a limit of the reader */
    EXECUTABLE_DYNAMIC,
    EXECUTABLE_STATIC,
    EXECUTABLE_GO,
    EXECUTABLE_MUSL,
    EXECUTABLE_PRIVILEGED, /* starting it would raise this process's privileges */
    EXECUTABLE_KIND_COUNT,
};

struct executable {
    enum executable_kind kind;
    uint32_t architecture;
    char path[PATH_MAX]; /* for a script, its interpreter's */
};

/* Finds the command as execvp would, and follows "#!" lines. */
void executable_inspect(const char *command, struct executable *executable);

/* An ELF file's machine and word size as one number, or 0. */
uint32_t executable_architecture(const char *path);
