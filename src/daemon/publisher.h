/* Keeps the daemon's state in its file, and tells the log and the hook of a new prefix. */
#pragma once

#include "daemon/change_log.h"
#include "daemon/on_change_hook.h"
#include "discovery/loaded_config.h"
#include "state/state_directory.h"

struct publisher {
    struct state_directory directory;
    int lock;
    char lock_path[PATH_MAX];
    char state_path[PATH_MAX];
    uint64_t checksum; /* of what was last written */
    uint64_t stamp;    /* of its file */
    struct change_log log;
    size_t logged_count;
    struct note logged[MAX_NOTES];
    struct hook hook;
};

/* Takes the directory and the lock. False, having said why, if another daemon has them. */
bool publisher_claim(struct publisher *publisher);

/* Reads the last run's state, or zeros. */
void publisher_inherit(const struct publisher *publisher, const struct loaded_config *loaded,
                       struct state *state);

/* Writes it, unless the file has it already. False, having said why, if that fails. */
bool publisher_write(struct publisher *publisher, struct state *state);

/* Whether someone has deleted or replaced the file. */
bool publisher_has_lost_file(const struct publisher *publisher);

void publisher_announce(struct publisher *publisher, const struct state *state);

/* Logs the notes that the last settled result did not have. */
void publisher_log_new_notes(struct publisher *publisher, const struct catalog *catalog);
