#include "state/reader.h"

#include "os/clock.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/encoding.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

const char state_outdated[] = "it was made for another boot, config or network";

/* The files are read and not mapped: SELinux lets few programs map them, and logs each refusal. */
static void read_additions(const struct state_directory *directory,
                           const struct frozen_state *main_file, struct state *state)
{
    struct stat status;
    AUTO_CLOSE int file = directory_open_trusted(directory, "additions", &status);

    if (file < 0 || status.st_size > MAX_ADDITIONS_SIZE)
        return;

    AUTO_UNMAP struct mapping copy = map_memory((size_t)status.st_size);

    if (copy.bytes && read(file, copy.bytes, copy.size) == status.st_size)
        state_decode_additions(main_file, copy.bytes, copy.size, state);
}

/* A writer that is done replaces the file before it lets go of the lock. */
static bool has_lost_its_writer(int file)
{
    struct stat status;

    return !file_is_locked(file) && fstat(file, &status) == 0 && status.st_nlink > 0;
}

/* Daemons before 0.4.0 hold only their own lock, which no other user than root can test. */
bool state_has_living_daemon(enum directory_kind kind)
{
    CLEANUP(directory_close) struct state_directory directory;
    AUTO_CLOSE int file = directory_open(&directory, kind, network_namespace_id())
                              ? directory_open_trusted(&directory, "state", &(struct stat){0})
                              : -1;

    return file >= 0 && (!has_lost_its_writer(file) || directory_is_locked(&directory, "daemon"));
}

static bool is_of_another_boot(const struct state *state)
{
    uint64_t boot = boot_id();

    return boot && state->boot && boot != state->boot;
}

static const char *read_file(const struct state_directory *directory, struct state *state)
{
    struct stat status;
    AUTO_CLOSE int file = directory_open_trusted(directory, "state", &status);

    if (file < 0)
        return errno == EPERM ? "it is not a regular file that only root or this user can write"
                              : "it cannot be opened";

    /* With a byte to spare, a file that is too long shows as such. */
    AUTO_UNMAP struct mapping copy = map_memory(sizeof(struct frozen_state) + 1);

    if (!copy.bytes)
        return "there is no memory to read it into";

    const char *problem =
        state_decode(copy.bytes, (size_t)latest(read(file, copy.bytes, copy.size), 0), state);

    if (problem)
        return problem;
    /* A lock shows that the file is of this boot, to a program that may not read /proc/sys too. */
    if (!(state->from_daemon && file_is_locked(file)) && is_of_another_boot(state))
        return state_outdated;
    if (encoded_has_additions(copy.bytes))
        read_additions(directory, copy.bytes, state);
    if (state->pending_until && has_lost_its_writer(file))
        state->pending_until = state->refresh_at = state->expires = 0;
    /* Only the daemon would see a NAT64 come back. */
    for (size_t i = 0; i < state->catalog.pool_count; i++)
        if (state->catalog.pools[i].has_stopped && has_lost_its_writer(file))
            state->catalog.pools[i].has_stopped = false;
    return NULL;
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
    if (state->written > clock_now())
        return state_outdated;
    return config_applies(state) && network_applies(state) ? NULL : state_outdated;
}

static int freshness(const struct state *state, millis now)
{
    enum phase phase = state_phase(state, now);
    bool has_pool = catalog_first_pool(&state->catalog, now);

    return (phase_has_result(phase) || (phase_is_discovering(phase) && has_pool)) * 4 +
           has_pool * 2 + phase_is_tended(phase);
}

bool state_read(struct state *state, enum directory_kind *kind)
{
    uint64_t network_namespace = network_namespace_id();
    millis now = clock_now();
    int shared = -1;

    *kind = DIRECTORY_SHARED;
    if (!state_read_from(DIRECTORY_SHARED, network_namespace, state)) {
        enum phase phase = state_phase(state, now);

        /* A confined program may be denied a look into /tmp, and a daemon's result is near. */
        if (phase_has_result(phase) || (state->from_daemon && phase == PHASE_AWAITED))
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
