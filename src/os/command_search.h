/* Finds a command as execvp would. */
#pragma once

#include "core/base.h"

#include <limits.h>

bool file_is_executable(const char *path);

/* False if there is no executable file of that name. */
bool command_find(const char *command, char path[PATH_MAX]);
