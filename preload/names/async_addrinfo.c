/* getaddrinfo_a. glibc's own threads call its getaddrinfo from within, past our wrapper, so we run
 * the requests on threads of our own. They end with the requests. */
#include "os/clock.h"
#include "os/unwrapped.h"
#include "preload/process_lock.h"
#include "preload/real_calls.h"

#include <limits.h>
#include <linux/futex.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <threads.h>

enum {
    MAX_THREADS = 20, /* as in glibc */
};

/* One call's requests. */
struct batch {
    atomic_int unfinished;
    struct sigevent notification;
    struct job {
        TAILQ_ENTRY(job) link;
        struct gaicb *request;
        struct batch *batch;
    } jobs[];
};

static atomic_int lock; /* for the next three */
static TAILQ_HEAD(, job) queue;
static int threads;
static pid_t owner; /* a forked child has neither the threads nor the requests */

static atomic_uint completions; /* a futex */

static bool is_in_progress(const struct gaicb *request)
{
    return request &&
           __atomic_load_n(&GLIBC_GAI_STATUS(request), __ATOMIC_ACQUIRE) == EAI_INPROGRESS;
}

static void finish(const struct job *job, int error)
{
    struct batch *batch = job->batch;

    __atomic_store_n(&GLIBC_GAI_STATUS(job->request), error, __ATOMIC_RELEASE);
    completions++;
    UNWRAPPED(futex, &completions, FUTEX_WAKE_PRIVATE, INT_MAX);
    if (--batch->unfinished > 0)
        return;
    /* Given no requests, glibc sends the notification at once. */
    REAL(getaddrinfo_a)(GAI_NOWAIT, (struct gaicb *[]){NULL}, 0, &batch->notification);
    free(batch);
}

/* Returns NULL if the thread is to end. */
static struct job *next_job(void)
{
    HOLD(lock);
    struct job *job = TAILQ_FIRST(&queue);

    if (job)
        TAILQ_REMOVE(&queue, job, link);
    else
        threads--;
    return job;
}

static int work(void *unused)
{
    (void)unused;
    for (const struct job *job; (job = next_job());) {
        struct gaicb *request = job->request;

        finish(job, getaddrinfo(request->ar_name, request->ar_service, request->ar_request,
                                &request->ar_result));
    }
    return 0;
}

/* False if there is no thread to do the work. New threads start with all signals blocked, since
 * they are made under the lock. */
static bool enqueue(struct batch *batch, int count)
{
    HOLD(lock);
    thrd_t thread;

    if (owner != getpid()) {
        owner = getpid();
        threads = 0;
        TAILQ_INIT(&queue);
    }
    batch->unfinished = count;
    for (int i = 0; i < count; i++) {
        if (threads < MAX_THREADS && thrd_create(&thread, work, NULL) == thrd_success) {
            (void)thrd_detach(thread);
            threads++;
        }
        if (threads == 0)
            return false;
        GLIBC_GAI_STATUS(batch->jobs[i].request) = EAI_INPROGRESS;
        TAILQ_INSERT_TAIL(&queue, &batch->jobs[i], link);
    }
    return true;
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
    if (count <= 0 || (mode != GAI_WAIT && mode != GAI_NOWAIT))
        return REAL(getaddrinfo_a)(mode, list, count, notification);

    struct batch *batch = calloc(1, sizeof *batch + (size_t)count * sizeof *batch->jobs);
    int jobs = 0;

    if (!batch)
        return EAI_MEMORY;
    batch->notification = mode == GAI_NOWAIT && notification
                              ? *notification
                              : (struct sigevent){.sigev_notify = SIGEV_NONE};
    for (int i = 0; i < count; i++)
        if (list[i])
            batch->jobs[jobs++] = (struct job){.request = list[i], batch};
    if (jobs == 0 || !enqueue(batch, jobs)) {
        free(batch);
        return jobs == 0 ? REAL(getaddrinfo_a)(mode, list, count, notification) : EAI_AGAIN;
    }
    // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): its last job frees it
    while (mode == GAI_WAIT &&
           wait_for_one((const struct gaicb *const *)list, count, NEVER) != EAI_ALLDONE)
        continue;
    return 0;
}

EXPORT int gai_suspend(const struct gaicb *const list[], int count, const struct timespec *timeout)
{
    return wait_for_one(list, count,
                        timeout ? clock_now() + SECONDS(earliest(timeout->tv_sec, INT32_MAX)) +
                                      (timeout->tv_nsec + 999999) / 1000000
                                : NEVER);
}

EXPORT int gai_cancel(struct gaicb *request)
{
    HOLD(lock);
    struct job *job = owner == getpid() ? TAILQ_FIRST(&queue) : NULL;

    while (job && job->request != request)
        job = TAILQ_NEXT(job, link);
    if (!job)
        return is_in_progress(request) ? EAI_NOTCANCELED : EAI_ALLDONE;
    TAILQ_REMOVE(&queue, job, link);
    /* glibc sends no notification after a cancellation either, so programs free the data that the
     * notification would point to. */
    job->batch->notification.sigev_notify = SIGEV_NONE;
    finish(job, EAI_CANCELED);
    return EAI_CANCELED;
}
