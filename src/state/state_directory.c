#include "state/state_directory.h"

#include "core/hash.h"
#include "core/text.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static const mode_t OTHERS_WRITE = S_IWGRP | S_IWOTH;

static bool set_path(struct state_directory *directory, const char *start, const char *end)
{
    if (strlen(start) + strlen(end) >= sizeof directory->path) {
        errno = ENAMETOOLONG;
        return false;
    }
    stpcpy(stpcpy(directory->path, start), end);
    return true;
}

static bool choose_private_path(struct state_directory *directory)
{
    const char *runtime = environment_text("XDG_RUNTIME_DIR");
    const char *chosen = environment_text("NAT64SRV_STATE_DIR");
    struct stat status;

    if (process_is_privileged()) {
        errno = EPERM;
        return false;
    }
    directory->variant = hash_bytes(chosen ? hash_bytes(0, chosen, strlen(chosen)) : 0,
                                    config_path(), strlen(config_path()));
    /* su and sudo can leave another user's XDG_RUNTIME_DIR in the environment. */
    if (runtime && stat(runtime, &status) == 0 && status.st_uid == geteuid())
        return set_path(directory, runtime, "/nat64srv");
    text_append_number(stpcpy(directory->path, "/tmp/nat64srv-"), geteuid());
    return true;
}

static bool choose_path(struct state_directory *directory, enum directory_kind kind,
                        uint64_t network_namespace)
{
    const char *chosen = environment_text("NAT64SRV_STATE_DIR");

    *directory = (struct state_directory){
        .kind = kind, .descriptor = -1, .network_namespace = network_namespace};
    if (kind == DIRECTORY_PRIVATE)
        return choose_private_path(directory);
    return set_path(directory, chosen ? chosen : SYSTEM_DIRECTORY, "");
}

/* Only root can create a directory in /run, so its owner is root's choice. In a user namespace that
 * does not map root, root appears as nobody, and /run may be the sandbox's own. */
static bool root_chose_owner(const struct state_directory *directory, const struct stat *status)
{
    struct stat run;
    struct stat roots;

    return strcmp(directory->path, SYSTEM_DIRECTORY) == 0 && !(status->st_mode & OTHERS_WRITE) &&
           stat("/run", &run) == 0 && !(run.st_mode & OTHERS_WRITE) &&
           (run.st_uid == 0 || run.st_uid == geteuid() ||
            (stat("/proc", &roots) == 0 && run.st_uid == roots.st_uid));
}

static bool open_directory(struct state_directory *directory, struct stat *status)
{
    bool private = directory->kind == DIRECTORY_PRIVATE;

    directory->descriptor =
        open(directory->path, O_PATH | O_DIRECTORY | O_CLOEXEC | (private ? O_NOFOLLOW : 0));
    if (directory->descriptor < 0 || fstat(directory->descriptor, status) < 0)
        return false;
    if (private && (status->st_uid != geteuid() || status->st_mode & OTHERS_WRITE)) {
        errno = EPERM;
        return false;
    }
    if (status->st_uid != 0 && root_chose_owner(directory, status))
        directory->delegate = status->st_uid;
    return true;
}

bool directory_open(struct state_directory *directory, enum directory_kind kind,
                    uint64_t network_namespace)
{
    struct stat status;

    return choose_path(directory, kind, network_namespace) && open_directory(directory, &status);
}

static bool open_for_writing(struct state_directory *directory)
{
    mode_t mode = directory->kind == DIRECTORY_SHARED ? 0755 : 0700;
    struct stat status;

    if (root_has_changed()) {
        errno = EPERM;
        return false;
    }
    /* The umask must not hide the system's state from other users. */
    if (mkdir(directory->path, mode) == 0)
        chmod(directory->path, mode);
    return open_directory(directory, &status) && faccessat(AT_FDCWD, directory->path, W_OK, 0) == 0;
}

bool directory_open_writable(struct state_directory *directory, enum directory_kind first)
{
    uint64_t network_namespace = network_namespace_id();

    for (enum directory_kind kind = first; kind < DIRECTORY_KIND_COUNT; kind++) {
        if (choose_path(directory, kind, network_namespace) && open_for_writing(directory))
            return true;
        directory_close(directory);
    }
    return false;
}

enum directory_kind directory_for_helper(void)
{
    return strcmp(config_path(), DEFAULT_CONFIG_PATH) == 0 || environment_text("NAT64SRV_STATE_DIR")
               ? DIRECTORY_SHARED
               : DIRECTORY_PRIVATE;
}

void directory_close(struct state_directory *directory)
{
    close_descriptor(&directory->descriptor);
}

struct file_name directory_file(const struct state_directory *directory, const char *role)
{
    struct file_name name;
    char *end =
        text_append_number(stpcpy(stpcpy(name.text, role), "-"), directory->network_namespace);

    if (directory->variant)
        text_append_number(stpcpy(end, "-"), directory->variant);
    return name;
}

int directory_open_trusted(const struct state_directory *directory, const char *role,
                           struct stat *status)
{
    /* O_NONBLOCK: the name may be a FIFO. */
    int file = openat(directory->descriptor, directory_file(directory, role).text,
                      O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);

    if (file < 0 || (fstat(file, status) == 0 && S_ISREG(status->st_mode) &&
                     !(status->st_mode & OTHERS_WRITE) &&
                     (status->st_uid == 0 || status->st_uid == directory->delegate ||
                      (!process_is_privileged() && file_is_own(file)))))
        return file;
    close(file);
    errno = EPERM;
    return -1;
}

/* Mode 0600, since anyone who can read a lock file can hold it. */
static int open_lock(const struct state_directory *directory, const char *role, int flags)
{
    return openat(directory->descriptor, directory_file(directory, role).text,
                  flags | O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY, 0600);
}

int directory_lock(const struct state_directory *directory, const char *role)
{
    int file = open_lock(directory, role, O_CREAT);

    if (file >= 0 && !file_lock(file)) {
        close_descriptor(&file);
        return -1;
    }
    return file;
}

bool directory_is_locked(const struct state_directory *directory, const char *role)
{
    AUTO_CLOSE int file = open_lock(directory, role, 0);

    return file >= 0 && file_is_locked(file);
}

bool directory_is_denied(void)
{
    struct state_directory directory;
    AUTO_CLOSE int listing = choose_path(&directory, DIRECTORY_SHARED, 0)
                                 ? open(directory.path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                                 : -1;

    return listing < 0 && (errno == EACCES || errno == EPERM || errno == EMFILE || errno == ENFILE);
}
