/* The state's own reader and writer, far busier than any lookup makes them. */
#include "core/hash.h"
#include "os/clock.h"
#include "os/identity.h"
#include "state/reader.h"
#include "state/snapshot.h"
#include "state/writer.h"
#include "tests/programs/check.h"

#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>

/* Everything in a state follows from its generation, so a mixture of two shows. */
static void write_generation(uint32_t generation)
{
    static struct state state = {.from_daemon = true, .expires = NEVER};
    CLEANUP(directory_close) struct state_directory directory;

    state.draw_seed = generation;
    state.catalog.pool_count = 1 + generation % MAX_POOLS;
    for (size_t i = 0; i < state.catalog.pool_count; i++)
        state.catalog.pools[i] =
            (struct pool){.offer.ifindex = generation, .prefix = well_known_prefix};
    CHECK(directory_open_writable(&directory, DIRECTORY_SHARED) && state_write(&directory, &state));
}

static void check_whole(const struct state *state)
{
    CHECK(state->catalog.pool_count == 1 + state->draw_seed % MAX_POOLS);
    for (size_t i = 0; i < state->catalog.pool_count; i++)
        CHECK(state->catalog.pools[i].offer.ifindex == state->draw_seed);
}

static atomic_bool done;

static void *keep_reading(void *unused)
{
    for (unsigned i = 0; !done; i++) {
        CLEANUP(snapshot_release)
        struct snapshot *snapshot = i % 8 ? snapshot_acquire(0) : snapshot_reload();

        CHECK(snapshot && snapshot->state.written);
        check_whole(&snapshot->state);
    }
    return unused;
}

static void replaced_under_threads(void)
{
    pthread_t readers[16];

    write_generation(0);
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        pthread_create(&readers[i], NULL, keep_reading, NULL);
    for (uint32_t generation = 1; generation < 300; generation++)
        write_generation(generation);
    done = true;
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        pthread_join(readers[i], NULL);
}

static void forked_under_threads(void)
{
    pthread_t reader;

    write_generation(0);
    for (int i = 0; i < 4; i++)
        pthread_create(&reader, NULL, keep_reading, NULL);
    for (int i = 0; i < 300; i++) {
        int status = -1;

        if (fork() == 0) {
            alarm(10);
            closefrom(3);
            _exit(!snapshot_acquire(0)->state.written || !snapshot_reload()->state.written);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
}

static void writer_killed(void)
{
    static struct state state;
    uint64_t seed = 1;
    int changes = 0;

    write_generation(0);
    for (uint32_t round = 1; round <= 1000; round++) {
        uint64_t before = state.draw_seed;
        pid_t writer = fork();
        int status = 0;

        CHECK(writer >= 0);
        if (writer == 0)
            for (uint32_t generation = round * 1000;; generation++)
                write_generation(generation);
        usleep((useconds_t)(random_next(&seed) % 2000));
        CHECK(!state_read_from(DIRECTORY_SHARED, network_namespace_id(), &state));
        check_whole(&state);
        CHECK(kill(writer, SIGKILL) == 0 && waitpid(writer, &status, 0) == writer &&
              WIFSIGNALED(status));
        CHECK(!state_read_from(DIRECTORY_SHARED, network_namespace_id(), &state));
        check_whole(&state);
        changes += state.draw_seed != before;
    }
    CHECK(changes > 10);
    write_generation(0);
}

/* strace shows what lies between the two getppid calls. */
static void warm_reads(void)
{
    write_generation(0);

    struct snapshot *snapshot = snapshot_reload();
    millis last_warm = snapshot->check_at - 1;

    getppid();
    for (int i = 0; i < 10000; i++) {
        snapshot_release(&snapshot);
        snapshot = snapshot_acquire(earliest(clock_now(), last_warm));
        CHECK(snapshot->state.written > 0);
    }
    getppid();
}

int main(int argc, char **argv)
{
    static const struct scenario scenarios[] = {SCENARIO(replaced_under_threads),
                                                SCENARIO(forked_under_threads),
                                                SCENARIO(writer_killed),
                                                SCENARIO(warm_reads),
                                                {0}};

    (void)argc;
    return run_scenario(scenarios, argv[1]);
}
