/* getaddrinfo_a. glibc's own threads call its getaddrinfo from within, past our wrapper, so we run
 * the requests on threads of our own. They end with the requests. */
#include "os/clock.h"
#include "os/environment.h"
#include "os/thread_state.h"
#include "os/unwrapped.h"
#include "preload/real_calls.h"

#include <limits.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdlib.h>
#include <threads.h>

enum {
    MAX_THREADS = 20, /* for each call; as in glibc, no more lookups than that run at once in all */
};

struct batch {
    atomic_int next;
    atomic_int users;
    struct sigevent notification;
    int count;
    struct gaicb *requests[];
};

/* Both are futexes. */
static atomic_uint completions;
static atomic_uint running;

static bool is_disabled(void)
{
    return environment_flag("NAT64SRV_DISABLE");
}

static bool is_in_progress(const struct gaicb *request)
{
    return request && __atomic_load_n(&request->__return, __ATOMIC_ACQUIRE) == EAI_INPROGRESS;
}

/* Given no requests, glibc sends the notification at once. */
static void leave(struct batch *batch)
{
    if (--batch->users > 0)
        return;
    REAL(getaddrinfo_a)(GAI_NOWAIT, batch->requests, 0, &batch->notification);
    free(batch);
}

static void take_turn(void)
{
    for (unsigned seen = running;
         seen >= MAX_THREADS || !atomic_compare_exchange_weak(&running, &seen, seen + 1);
         seen = running)
        if (seen >= MAX_THREADS)
            UNWRAPPED(futex, &running, FUTEX_WAIT_PRIVATE, seen, NULL);
}

static int work(void *argument)
{
    struct batch *batch = argument;

    for (int i; (i = batch->next++) < batch->count;) {
        take_turn();

        struct gaicb *request = batch->requests[i];
        int error = getaddrinfo(request->ar_name, request->ar_service, request->ar_request,
                                &request->ar_result);

        running--;
        UNWRAPPED(futex, &running, FUTEX_WAKE_PRIVATE, 1);
        __atomic_store_n(&request->__return, error, __ATOMIC_RELEASE);
        completions++;
        UNWRAPPED(futex, &completions, FUTEX_WAKE_PRIVATE, INT_MAX);
    }
    leave(batch);
    return 0;
}

/* Returns how many it could start. The program's signals are not theirs to take. */
static int start_threads(struct batch *batch)
{
    sigset_t everything;
    sigset_t mask;
    int started = 0;

    sigfillset(&everything);
    pthread_sigmask(SIG_SETMASK, &everything, &mask);
    for (thrd_t thread; started < batch->count && started < MAX_THREADS; started++) {
        batch->users++;
        if (thrd_create(&thread, work, batch) != thrd_success) {
            batch->users--;
            break;
        }
        (void)thrd_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    return started;
}

static int count_in_progress(const struct gaicb *const list[], int count)
{
    int in_progress = 0;

    for (int i = 0; i < count; i++)
        in_progress += is_in_progress(list[i]);
    return in_progress;
}

/* Waits until one more of the requests is done. Returns what gai_suspend does. */
static int wait_for_one(const struct gaicb *const list[], int count, millis deadline)
{
    KEEP_ERRNO;
    int before = count_in_progress(list, count);

    while (before > 0) {
        unsigned seen = completions;
        millis left = earliest(deadline - clock_now(), SECONDS(3600));
        const long timeout[2] = {(long)(left / 1000), (long)(left % 1000) * 1000000};

        if (count_in_progress(list, count) < before)
            return 0;
        if (left <= 0)
            return EAI_AGAIN;
        if (UNWRAPPED(futex, &completions, FUTEX_WAIT_PRIVATE, seen, timeout) < 0 && errno == EINTR)
            return EAI_INTR;
    }
    return EAI_ALLDONE;
}

EXPORT int getaddrinfo_a(int mode, struct gaicb *list[restrict], int count,
                         struct sigevent *restrict notification)
{
    if (is_disabled() || count <= 0 || (mode != GAI_WAIT && mode != GAI_NOWAIT))
        return REAL(getaddrinfo_a)(mode, list, count, notification);

    struct batch *batch = calloc(1, sizeof *batch + (size_t)count * sizeof(struct gaicb *));

    if (!batch)
        return EAI_MEMORY;
    batch->users = 1;
    batch->notification = mode == GAI_NOWAIT && notification
                              ? *notification
                              : (struct sigevent){.sigev_notify = SIGEV_NONE};
    for (int i = 0; i < count; i++)
        if (list[i]) {
            list[i]->__return = EAI_INPROGRESS;
            batch->requests[batch->count++] = list[i];
        }
    if (batch->count > 0 && start_threads(batch) == 0) {
        for (int i = 0; i < batch->count; i++)
            batch->requests[i]->__return = EAI_AGAIN;
        free(batch);
        return EAI_AGAIN;
    }
    leave(batch);
    // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the last user frees it
    while (mode == GAI_WAIT &&
           wait_for_one((const struct gaicb *const *)list, count, NEVER) != EAI_ALLDONE)
        continue;
    return 0;
}

EXPORT int gai_suspend(const struct gaicb *const list[], int count, const struct timespec *timeout)
{
    if (is_disabled())
        return REAL(gai_suspend)(list, count, timeout);
    return wait_for_one(list, count,
                        timeout ? clock_now() + SECONDS(earliest(timeout->tv_sec, INT32_MAX)) +
                                      (timeout->tv_nsec + 999999) / 1000000
                                : NEVER);
}

/* We treat every request as running, and glibc cannot cancel those either. */
EXPORT int gai_cancel(struct gaicb *request)
{
    if (is_disabled())
        return REAL(gai_cancel)(request);
    return is_in_progress(request) ? EAI_NOTCANCELED : EAI_ALLDONE;
}
