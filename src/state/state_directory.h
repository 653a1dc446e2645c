/* The directories that hold state, who is trusted there, and the names and locks in them. */
#pragma once

#include "core/base.h"

#include <sys/stat.h>

enum place_kind {
    PLACE_SHARED,  /* /run/nat64srv, or NAT64SRV_STATE_DIR */
    PLACE_PRIVATE, /* this user's own */
    PLACE_COUNT,
};

struct place {
    enum place_kind kind;
    int directory;  /* a descriptor, or -1 */
    uid_t delegate; /* whom root gave the system's directory to: the daemon's user, or root */
    uint64_t network_namespace;
    uint64_t variant; /* keeps the states of one user's different configs apart */
    char path[512];
};

struct file_name {
    char text[64];
};

/* Both return false with errno set, and leave the place safe to close. */
bool place_open(struct place *place, enum place_kind kind, uint64_t network_namespace);
/* The first place, from `first` on, where this user may publish. It is created if need be. */
bool place_open_writable(struct place *place, enum place_kind first);

/* Where state that nobody asked for goes first. A config of one's own is no business of the rest of
 * the host, even for root. */
enum place_kind place_for_helper(void);
void place_close(struct place *place);

/* "state", "helper" and so on, made unique to the network namespace. */
struct file_name place_file(const struct place *place, const char *role);

bool place_trusts(const struct place *place, const struct stat *file);

/* Takes a lock without waiting. It lasts as long as the returned descriptor, across exec too.
 * Returns -1 with EAGAIN if another process has it. */
int place_lock(const struct place *place, const char *role);
bool place_is_locked(const struct place *place, const char *role);
