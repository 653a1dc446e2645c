#include "state/snapshot.h"

#include "os/clock.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/reader.h"

#include <unistd.h>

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

    struct snapshot *fresh = map_memory(sizeof *fresh).bytes;

    if (!fresh)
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

/* Returns the current snapshot with a reference taken, or NULL if there is none yet. */
static struct snapshot *hold_current(void)
{
    for (;;) {
        struct snapshot *seen = atomic_load(&current);

        if (!seen)
            return NULL;
        atomic_fetch_add(&seen->users, 1);
        /* If it is no longer current, another thread may be refilling it. */
        if (atomic_load(&current) == seen)
            return seen;
        snapshot_release(&seen);
    }
}

/* A process that has entered a chroot or dropped its rights cannot see the file any more. That is
 * no withdrawal, so it keeps what it had, which still expires and is still dropped after a move. */
static void keep_if_out_of_reach(struct snapshot *fresh, bool was_denied)
{
    CLEANUP(snapshot_release) struct snapshot *old = hold_current();

    if (!old || state_phase(&old->state, 0) == PHASE_ABSENT ||
        (old->view == fresh->view && !was_denied))
        return;

    uint64_t network_namespace = network_namespace_id();

    if ((network_namespace && network_namespace != old->state.network_namespace) ||
        subnets_compare(&old->state.subnets) == SUBNETS_GONE)
        return;
    state_copy(&fresh->state, &old->state);
    fresh->view = old->view;
    fresh->directory = old->directory;
}

struct snapshot *snapshot_reload(void)
{
    struct snapshot *fresh = claim();

    if (!fresh)
        return NULL;

    millis now = clock_now();

    fresh->view = root_directory_id() + geteuid();
    if (!state_read(&fresh->state, &fresh->directory)) {
        state_clear(&fresh->state);
        keep_if_out_of_reach(fresh, directory_is_denied());
    }
    fresh->check_at =
        now + CHECK_INTERVAL / (state_phase(&fresh->state, now) == PHASE_AWAITED ? 8 : 1);
    atomic_fetch_add(&fresh->users, 1);

    struct snapshot *old = atomic_exchange(&current, fresh);

    snapshot_release(&old);
    return fresh;
}

struct snapshot *snapshot_acquire(millis now)
{
    struct snapshot *seen = hold_current();

    if (seen && now < seen->check_at)
        return seen;
    snapshot_release(&seen);
    return snapshot_reload();
}
