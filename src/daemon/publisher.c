#include "daemon/publisher.h"

#include "lookup/hosts_file.h"
#include "net/service_manager.h"
#include "os/files.h"
#include "state/encoding.h"
#include "state/reader.h"
#include "state/writer.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void set_path(char path[PATH_MAX], const struct state_directory *directory, const char *role)
{
    (void)snprintf(path, PATH_MAX, "%s/%s", directory->path, directory_file(directory, role).text);
}

bool publisher_claim(struct publisher *publisher)
{
    directory_open_writable(&publisher->directory, DIRECTORY_SHARED);
    publisher->lock = service_claim("daemon", &publisher->directory);
    if (publisher->lock < 0)
        return false;
    if (publisher->directory.kind == DIRECTORY_PRIVATE)
        say("publishing in %s, for this user alone", publisher->directory.path);
    set_path(publisher->lock_path, &publisher->directory, "daemon");
    set_path(publisher->state_path, &publisher->directory, "state");
    return true;
}

void publisher_inherit(const struct publisher *publisher, const struct loaded_config *loaded,
                       struct state *state)
{
    if (state_read_from(publisher->directory.kind, publisher->directory.network_namespace, state) ||
        state->config_stamp != loaded->stamp)
        memset(state, 0, sizeof *state);
}

bool publisher_has_lost_file(const struct publisher *publisher)
{
    return file_stamp(publisher->state_path) != publisher->stamp;
}

/* Whoever deletes the state may delete the lock and the directory with it. */
static void claim_again_if_lost(struct publisher *publisher)
{
    struct state_directory directory;

    if (file_stamp(publisher->lock_path) ||
        !directory_open_writable(&directory, publisher->directory.kind))
        return;
    if (directory.kind != publisher->directory.kind) {
        directory_close(&directory);
        return;
    }
    directory_close(&publisher->directory);
    close_descriptor(&publisher->lock);
    publisher->directory = directory;
    publisher->lock = directory_lock(&directory, "daemon");
}

static uint64_t checksum_of(const struct state *state)
{
    static struct state_files files;

    state_encode(state, &files);
    return encoded_checksum(&files.main);
}

bool publisher_write(struct publisher *publisher, struct state *state)
{
    if (checksum_of(state) == publisher->checksum && !publisher_has_lost_file(publisher))
        return true;
    claim_again_if_lost(publisher);

    bool is_written = state_write(&publisher->directory, state);

    if (!is_written) {
        say("cannot publish the state in %s: %s", publisher->directory.path, strerror(errno));
        /* The old state file may name a prefix that we know to be gone. */
        unlink(publisher->state_path);
    }
    publisher->checksum = is_written ? checksum_of(state) : 0;
    publisher->stamp = file_stamp(publisher->state_path);
    if (is_written)
        hosts_file_index(&publisher->directory);
    return is_written;
}

void publisher_announce(struct publisher *publisher, const struct state *state)
{
    millis now = clock_now();
    const struct pool *pool = catalog_active_pool(&state->catalog, now);
    char line[CHANGE_LINE_SIZE];

    /* Between two networks, the next prefix is about to be known. */
    if (!pool && phase_is_discovering(state_phase(state, now)))
        return;
    if (change_log_follow(&publisher->log, state, now, line))
        say("%s", line);
    hook_announce(&publisher->hook, pool);
}

void publisher_log_new_notes(struct publisher *publisher, const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->note_count; i++) {
        bool is_new = true;

        for (size_t j = 0; j < publisher->logged_count; j++)
            is_new &= strcmp(publisher->logged[j].text, catalog->notes[i].text) != 0;
        if (is_new)
            say("%s", catalog->notes[i].text);
    }
    publisher->logged_count = catalog->note_count;
    memcpy(publisher->logged, catalog->notes, sizeof publisher->logged);
}
