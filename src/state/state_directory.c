#include "state/state_directory.h"

#include "core/hash.h"
#include "os/files.h"
#include "os/subnets.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define SYSTEM_DIRECTORY "/run/nat64srv"

static const mode_t OTHERS_WRITE = S_IWGRP | S_IWOTH;

static char *append_number(char *out, uint64_t number)
{
    char digits[sizeof "18446744073709551615"];
    char *first = digits + sizeof digits - 1;

    *first = '\0';
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    return stpcpy(out, first);
}

static bool set_path(struct place *place, const char *start, const char *end)
{
    if (strlen(start) + strlen(end) >= sizeof place->path) {
        errno = ENAMETOOLONG;
        return false;
    }
    stpcpy(stpcpy(place->path, start), end);
    return true;
}

static bool name_private_place(struct place *place)
{
    const char *runtime = environment_text("XDG_RUNTIME_DIR");
    const char *chosen = environment_text("NAT64SRV_STATE_DIR");
    struct stat status;

    if (process_is_privileged()) {
        errno = EPERM;
        return false;
    }
    place->variant = hash_bytes(chosen ? hash_bytes(0, chosen, strlen(chosen)) : 0, config_path(),
                                strlen(config_path()));
    /* su and sudo can leave another user's XDG_RUNTIME_DIR in the environment. */
    if (runtime && stat(runtime, &status) == 0 && status.st_uid == geteuid())
        return set_path(place, runtime, "/nat64srv");
    append_number(stpcpy(place->path, "/tmp/nat64srv-"), geteuid());
    return true;
}

static bool name_place(struct place *place, enum place_kind kind, uint64_t network_namespace)
{
    const char *chosen = environment_text("NAT64SRV_STATE_DIR");

    *place = (struct place){.kind = kind, .directory = -1, .network_namespace = network_namespace};
    if (kind == PLACE_PRIVATE)
        return name_private_place(place);
    return set_path(place, chosen ? chosen : SYSTEM_DIRECTORY, "");
}

/* Only root can create a directory in /run, so its owner is root's choice. */
static bool root_chose_owner(const struct place *place, const struct stat *directory)
{
    struct stat run;

    return strcmp(place->path, SYSTEM_DIRECTORY) == 0 && !(directory->st_mode & OTHERS_WRITE) &&
           stat("/run", &run) == 0 && run.st_uid == 0 && !(run.st_mode & OTHERS_WRITE);
}

static bool open_directory(struct place *place, struct stat *status)
{
    bool private = place->kind == PLACE_PRIVATE;

    place->directory =
        open(place->path, O_PATH | O_DIRECTORY | O_CLOEXEC | (private ? O_NOFOLLOW : 0));
    if (place->directory < 0 || fstat(place->directory, status) < 0)
        return false;
    if (private && (status->st_uid != geteuid() || status->st_mode & OTHERS_WRITE)) {
        errno = EPERM;
        return false;
    }
    if (status->st_uid != 0 && root_chose_owner(place, status))
        place->delegate = status->st_uid;
    return true;
}

bool place_open(struct place *place, enum place_kind kind, uint64_t network_namespace)
{
    struct stat status;

    return name_place(place, kind, network_namespace) && open_directory(place, &status);
}

static bool open_for_writing(struct place *place)
{
    mode_t mode = place->kind == PLACE_SHARED ? 0755 : 0700;
    struct stat status;

    /* The umask must not hide the system's state from other users. */
    if (mkdir(place->path, mode) == 0)
        chmod(place->path, mode);
    return open_directory(place, &status) && faccessat(AT_FDCWD, place->path, W_OK, 0) == 0;
}

bool place_open_writable(struct place *place, enum place_kind first)
{
    uint64_t network_namespace = site_namespace();

    for (enum place_kind kind = first; kind < PLACE_COUNT; kind++) {
        if (name_place(place, kind, network_namespace) && open_for_writing(place))
            return true;
        place_close(place);
    }
    return false;
}

enum place_kind place_for_helper(void)
{
    return strcmp(config_path(), DEFAULT_CONFIG_PATH) == 0 || environment_text("NAT64SRV_STATE_DIR")
               ? PLACE_SHARED
               : PLACE_PRIVATE;
}

void place_close(struct place *place)
{
    close_descriptor(&place->directory);
}

struct file_name place_file(const struct place *place, const char *role)
{
    struct file_name name;
    char *end = append_number(stpcpy(stpcpy(name.text, role), "-"), place->network_namespace);

    if (place->variant)
        append_number(stpcpy(end, "-"), place->variant);
    return name;
}

bool place_trusts(const struct place *place, const struct stat *file)
{
    if (!S_ISREG(file->st_mode) || file->st_mode & OTHERS_WRITE)
        return false;
    return file->st_uid == 0 || file->st_uid == place->delegate ||
           (file->st_uid == geteuid() && !process_is_privileged());
}

/* Mode 0600, since anyone who can read a lock file can hold it. */
static int open_lock(const struct place *place, const char *role, int flags)
{
    return openat(place->directory, place_file(place, role).text,
                  flags | O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY, 0600);
}

int place_lock(const struct place *place, const char *role)
{
    struct flock lock = {.l_type = F_WRLCK};
    int file = open_lock(place, role, O_CREAT);

    if (file >= 0 && fcntl(file, F_OFD_SETLK, &lock) < 0) {
        close_descriptor(&file);
        return -1;
    }
    return file;
}

bool place_is_locked(const struct place *place, const char *role)
{
    struct flock lock = {.l_type = F_WRLCK};
    AUTO_CLOSE int file = open_lock(place, role, 0);

    return file >= 0 && fcntl(file, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}
