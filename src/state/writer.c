#include "state/writer.h"

#include "os/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define DRAFT_PREFIX ".draft-"

/* Longer than any state lives. */
static const time_t ABANDONED_AFTER = (time_t)7 * 24 * 60 * 60;

static bool is_litter(int directory, const char *name)
{
    uint32_t writer = 0;
    struct stat status;

    if (strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0)
        return text_to_number(name + strlen(DRAFT_PREFIX), INT32_MAX, &writer) &&
               kill((pid_t)writer, 0) < 0 && errno == ESRCH;
    return (strncmp(name, "state-", 6) == 0 || strncmp(name, "helper-", 7) == 0 ||
            strncmp(name, "dead-", 5) == 0) &&
           fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           status.st_mtime < time(NULL) - ABANDONED_AFTER;
}

/* Killed writers leave drafts, and network namespaces go away without a word. */
static void sweep(const struct place *place)
{
    DIR *listing = opendir(place->path);

    if (!listing)
        return;
    for (const struct dirent *file; (file = readdir(listing));)
        if (is_litter(place->directory, file->d_name))
            unlinkat(place->directory, file->d_name, 0);
    closedir(listing);
}

static bool write_draft(const struct place *place, const char *name, const struct state *state)
{
    AUTO_CLOSE int file =
        openat(place->directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    if (file < 0 || fchmod(file, 0644) < 0)
        return false;
    errno = ENOSPC; /* what a short write means */
    return write(file, state, state->size) == (ssize_t)state->size;
}

/* No fsync: a state does not outlive the boot that it was written in. */
bool state_write(const struct place *place, struct state *state)
{
    struct file_name name = place_file(place, "state");
    char draft[32];

    state->boot = site_boot();
    state->network_namespace = place->network_namespace;
    state->written = clock_now();
    state_seal(state);

    sweep(place);
    (void)snprintf(draft, sizeof draft, DRAFT_PREFIX "%d", (int)getpid());
    unlinkat(place->directory, draft, 0);
    unlinkat(place->directory, name.text, AT_REMOVEDIR); /* rename cannot replace a directory */
    if (write_draft(place, draft, state) &&
        renameat(place->directory, draft, place->directory, name.text) == 0)
        return true;

    int cause = errno;

    unlinkat(place->directory, draft, 0);
    errno = cause;
    return false;
}
