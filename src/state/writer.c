#include "state/writer.h"

#include "os/clock.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/encoding.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#define DRAFT_PREFIX ".draft-"

/* Longer than any state lives. */
static const time_t ABANDONED_AFTER = (time_t)7 * 24 * 60 * 60;

static bool is_leftover(int directory, const char *name)
{
    static const char *const roles[] = {"state-", "helper-", "dead-", "additions-", "hosts-"};
    uint32_t writer = 0;
    struct stat status;

    if (strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0)
        return text_to_number(name + strlen(DRAFT_PREFIX), INT32_MAX, &writer) &&
               kill((pid_t)writer, 0) < 0 && errno == ESRCH;
    for (size_t i = 0; i < COUNT_OF(roles); i++)
        if (strncmp(name, roles[i], strlen(roles[i])) == 0)
            return fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                   status.st_mtime < time(NULL) - ABANDONED_AFTER;
    return false;
}

/* Killed writers leave drafts, and network namespaces go away without a word. */
static void sweep(const struct state_directory *directory)
{
    DIR *listing = opendir(directory->path);

    if (!listing)
        return;
    for (const struct dirent *file; (file = readdir(listing));)
        if (is_leftover(directory->descriptor, file->d_name))
            unlinkat(directory->descriptor, file->d_name, 0);
    closedir(listing);
}

/* Whatever may resolve names may read /etc/hosts, under any SELinux policy. New files take their
 * directory's label. */
static void label_as_hosts_file(const struct state_directory *directory)
{
    static const char attribute[] = "security.selinux";
    char wanted[256];
    char present[sizeof wanted];
    ssize_t size = strcmp(directory->path, SYSTEM_DIRECTORY) == 0
                       ? getxattr(_PATH_HOSTS, attribute, wanted, sizeof wanted)
                       : -1;

    if (size > 0 && (getxattr(directory->path, attribute, present, sizeof present) != size ||
                     memcmp(present, wanted, (size_t)size) != 0))
        setxattr(directory->path, attribute, wanted, (size_t)size, 0);
}

/* Returns the open file, or -1. It is read-only, so that no stray write cuts it short under the
 * mapping of an older library. */
static int write_draft(const struct state_directory *directory, const char *name,
                       const struct iovec *content, bool is_locked)
{
    int file = openat(directory->descriptor, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0400);
    bool is_ready = file >= 0 && (!is_locked || file_lock(file)) && fchmod(file, 0444) == 0;

    if (is_ready)
        errno = ENOSPC; /* what a short write means */
    if (!is_ready || writev(file, content, 1) != (ssize_t)content->iov_len)
        close_descriptor(&file);
    return file;
}

/* Returns the open file, or -1. No fsync: a state does not outlive the boot that it was written in.
 */
static int replace(const struct state_directory *directory, const char *role,
                   const struct iovec *content, bool is_locked)
{
    struct file_name name = directory_file(directory, role);
    char draft[32];

    (void)snprintf(draft, sizeof draft, DRAFT_PREFIX "%d", (int)getpid());
    unlinkat(directory->descriptor, draft, 0);
    unlinkat(directory->descriptor, name.text,
             AT_REMOVEDIR); /* rename cannot replace a directory */

    int file = write_draft(directory, draft, content, is_locked);

    if (file >= 0 && renameat(directory->descriptor, draft, directory->descriptor, name.text) == 0)
        return file;

    int cause = errno;

    close_descriptor(&file);
    unlinkat(directory->descriptor, draft, 0);
    errno = cause;
    return -1;
}

bool directory_replace(const struct state_directory *directory, const char *role, void *bytes,
                       size_t size)
{
    AUTO_CLOSE int file = replace(directory, role, &(struct iovec){bytes, size}, false);

    return file >= 0;
}

bool state_write(const struct state_directory *directory, struct state *state)
{
    static int locked_file = -1; /* tells readers that the discovery or the daemon is alive */
    static struct state_files files;
    bool is_locked = state->pending_until || state->from_daemon;

    state->boot = boot_id();
    state->network_namespace = directory->network_namespace;
    state->written = clock_now();
    state_encode(state, &files);
    sweep(directory);
    label_as_hosts_file(directory);
    if (encoded_has_additions(&files.main) &&
        !directory_replace(directory, "additions", &files.additions, sizeof files.additions))
        return false;

    int file = replace(directory, "state", &(struct iovec){&files.main, encoded_size(&files.main)},
                       is_locked);

    if (file < 0)
        return false;
    close_descriptor(&locked_file);
    locked_file = file;
    if (!is_locked)
        close_descriptor(&locked_file);
    return true;
}
