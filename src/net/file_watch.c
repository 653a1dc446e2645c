#include "net/file_watch.h"

#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>

/* A file may be rewritten, replaced, a bind mount, or a link to one that is replaced. */
void file_watch(int inotify, const char *path)
{
    const uint32_t changes = IN_CLOSE_WRITE | IN_ATTRIB | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE |
                             IN_DELETE | IN_DELETE_SELF;
    char copy[PATH_MAX];

    inotify_add_watch(inotify, path, changes);
    stpcpy(copy, path);
    inotify_add_watch(inotify, dirname(copy), changes);
    if (realpath(path, copy))
        inotify_add_watch(inotify, dirname(copy), changes);
}
