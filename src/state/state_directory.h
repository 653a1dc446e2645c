/* The directories that hold state, who is trusted there, and the names and locks in them. */
#pragma once

#include "core/base.h"

#include <sys/stat.h>

#define SYSTEM_DIRECTORY "/run/nat64srv"

enum directory_kind {
    DIRECTORY_SHARED,  /* SYSTEM_DIRECTORY, or NAT64SRV_STATE_DIR */
    DIRECTORY_PRIVATE, /* this user's own */
    DIRECTORY_KIND_COUNT,
};

struct state_directory {
    enum directory_kind kind;
    int descriptor; /* or -1 */
    uid_t delegate; /* whom root gave the system's directory to: the daemon's user, or root */
    uint64_t network_namespace;
    uint64_t variant; /* keeps the states of one user's different configs apart */
    char path[512];
};

struct file_name {
    char text[64];
};

/* Both return false with errno set, and leave the directory safe to close. */
bool directory_open(struct state_directory *directory, enum directory_kind kind,
                    uint64_t network_namespace);
/* The first directory, from `first` on, where this user may publish. It is created if need be.
 * After chroot there is none, so no helper is started either. */
bool directory_open_writable(struct state_directory *directory, enum directory_kind first);

/* The first directory to try for a helper's state. State from a private config stays in the user's
 * own directory, even for root, unless NAT64SRV_STATE_DIR is set. */
enum directory_kind directory_for_helper(void);
void directory_close(struct state_directory *directory);

/* "state", "helper" and so on, made unique to the network namespace. */
struct file_name directory_file(const struct state_directory *directory, const char *role);

/* Opens a file for reading. Returns -1 with EPERM unless it is a regular file that only root, the
 * delegate or this user can write. */
int directory_open_trusted(const struct state_directory *directory, const char *role,
                           struct stat *status);

/* Takes a lock without waiting. It lasts as long as the returned descriptor, across exec too.
 * Returns -1 with EAGAIN if another process has it. */
int directory_lock(const struct state_directory *directory, const char *role);
bool directory_is_locked(const struct state_directory *directory, const char *role);

/* True if a sandbox or a lack of descriptors keeps this process from reading the shared one. */
bool directory_is_denied(void);
