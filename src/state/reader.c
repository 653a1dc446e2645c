#include "state/reader.h"

#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

const char state_outdated[] = "it was made for another boot, config or network";

static const char *read_file(const struct state_directory *directory, struct state *state)
{
    /* O_NONBLOCK: the name may be a FIFO. */
    AUTO_CLOSE int file = openat(directory->descriptor, directory_file(directory, "state").text,
                                 O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    struct stat status;

    if (file < 0 || fstat(file, &status) < 0)
        return "it cannot be opened";
    if (!directory_trusts(directory, &status))
        return "it is not a regular file that only root or this user can write";
    if (status.st_size == 0 || status.st_size > (off_t)sizeof *state)
        return "it has the wrong size";

    /* The mapping does not outlive the copy. If it did, someone who truncated the file by hand
     * would kill every process on the host with SIGBUS. */
    size_t size = (size_t)status.st_size;
    void *bytes = mmap(NULL, size, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);

    if (bytes == MAP_FAILED)
        return "it cannot be mapped";

    const char *problem = state_decode(bytes, size, state);

    munmap(bytes, size);
    /* A writer that is done replaces the file before it lets go of the lock. */
    if (!problem && state->pending_until && !file_is_locked(file) && fstat(file, &status) == 0 &&
        status.st_nlink > 0)
        state->pending_until = state->refresh_at = state->expires = 0;
    return problem;
}

static bool config_applies(const struct state *state)
{
    const char *own = environment_text("NAT64SRV_CONFIG");

    if (state->from_daemon && (!own || strcmp(own, state->config_path) == 0))
        return true;

    uint64_t stamp = file_stamp(own ? own : state->config_path);

    return stamp == state->config_stamp || (!own && stamp == STAMP_UNKNOWN);
}

static bool network_applies(struct state *state)
{
    /* Even a daemon's state is checked, since the daemon may have been killed. */
    enum subnets_change change = subnets_compare(&state->subnets);

    if (!state->from_daemon &&
        (change != SUBNETS_SAME || file_stamp(RESOLV_CONF_PATH) != state->resolver_stamp)) {
        state->refresh_at = state->expires = 0;
        state->history = (struct history){0};
    }
    return change != SUBNETS_GONE;
}

const char *state_read_from(enum directory_kind kind, uint64_t network_namespace,
                            struct state *state)
{
    CLEANUP(directory_close) struct state_directory directory;

    if (!directory_open(&directory, kind, network_namespace))
        return "its directory cannot be opened";

    const char *problem = read_file(&directory, state);

    if (problem)
        return problem;
    if (state->network_namespace != network_namespace)
        return "it is for another network namespace";

    uint64_t boot = boot_id();

    if ((boot && state->boot && boot != state->boot) || state->written > clock_now())
        return state_outdated;
    return config_applies(state) && network_applies(state) ? NULL : state_outdated;
}

bool state_is_current(const struct state *state, millis now)
{
    return now < (state->from_daemon ? state->expires : state->refresh_at);
}

static int freshness(const struct state *state, millis now)
{
    bool has_pool = catalog_active_pool(&state->catalog, now);
    bool current = state_is_current(state, now) && (has_pool || !state->pending_until);

    return current * 4 + has_pool * 2 + (now < state->expires);
}

bool state_read(struct state *state, enum directory_kind *kind)
{
    uint64_t network_namespace = network_namespace_id();
    millis now = clock_now();
    int shared = -1;

    *kind = DIRECTORY_SHARED;
    if (!state_read_from(DIRECTORY_SHARED, network_namespace, state)) {
        if (state_is_current(state, now) && !state->pending_until)
            return true;
        shared = freshness(state, now);
    }
    if (!state_read_from(DIRECTORY_PRIVATE, network_namespace, state) &&
        freshness(state, now) > shared) {
        *kind = DIRECTORY_PRIVATE;
        return true;
    }
    return shared >= 0 && !state_read_from(DIRECTORY_SHARED, network_namespace, state);
}
