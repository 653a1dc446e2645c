#include "os/command_search.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool file_is_executable(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

bool command_find(const char *command, char path[PATH_MAX])
{
    const char *directory = getenv("PATH");

    if (strchr(command, '/'))
        return snprintf(path, PATH_MAX, "%s", command) < PATH_MAX && file_is_executable(path);
    for (directory = directory ? directory : "/bin:/usr/bin";; directory++) {
        int length = (int)strcspn(directory, ":");
        int size =
            snprintf(path, PATH_MAX, "%.*s%s%s", length, directory, length ? "/" : "", command);

        if (size < PATH_MAX && file_is_executable(path))
            return true;
        directory += length;
        if (!*directory)
            return false;
    }
}
