#include "state/snapshot.h"

#include "os/clock.h"
#include "state/reader.h"

#include <string.h>
#include <sys/mman.h>

/* Leaves the daemon time to withdraw a prefix and still be noticed within a second. While a
 * discovery is under way, its result is looked for more often. */
static const millis CHECK_INTERVAL = 800;

/* Snapshots are reused but never unmapped, so a late reader can always touch `users` safely.
 * There are as many as were ever in use at once. `current` counts as one user. */
static _Atomic(struct snapshot *) all;
static _Atomic(struct snapshot *) current;

static struct snapshot *claim(void)
{
    for (struct snapshot *spare = atomic_load(&all); spare; spare = spare->next) {
        unsigned none = 0;

        if (atomic_compare_exchange_strong(&spare->users, &none, 1))
            return spare;
    }

    struct snapshot *fresh =
        mmap(NULL, sizeof *fresh, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (fresh == MAP_FAILED)
        return NULL;
    atomic_store(&fresh->users, 1);
    fresh->next = atomic_load(&all);
    while (!atomic_compare_exchange_weak(&all, &fresh->next, fresh))
        continue;
    return fresh;
}

void snapshot_release(struct snapshot **snapshot)
{
    if (*snapshot)
        atomic_fetch_sub(&(*snapshot)->users, 1);
    *snapshot = NULL;
}

struct snapshot *snapshot_reload(void)
{
    struct snapshot *fresh = claim();
    enum directory_kind kind;

    if (!fresh)
        return NULL;

    millis now = clock_now();

    fresh->found = state_read(&fresh->state, &kind);
    if (!fresh->found)
        memset(&fresh->state, 0, offsetof(struct state, catalog.notes));
    fresh->check_at =
        now + (now < fresh->state.pending_until ? CHECK_INTERVAL / 8 : CHECK_INTERVAL);
    atomic_fetch_add(&fresh->users, 1);

    struct snapshot *old = atomic_exchange(&current, fresh);

    snapshot_release(&old);
    return fresh;
}

struct snapshot *snapshot_acquire(millis now)
{
    for (;;) {
        struct snapshot *seen = atomic_load(&current);

        if (!seen)
            return snapshot_reload();
        atomic_fetch_add(&seen->users, 1);

        /* If it is no longer current, another thread may be refilling it. */
        bool is_current = atomic_load(&current) == seen;

        if (is_current && now < seen->check_at)
            return seen;
        snapshot_release(&seen);
        if (is_current)
            return snapshot_reload();
    }
}
