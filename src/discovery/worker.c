#include "discovery/worker.h"

#include "discovery/discovery.h"
#include "os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    PIPE_DESCRIPTOR = 3,
    /* Longer than a discovery ever sleeps. */
    WATCHDOG_SECONDS = 120,
};

static void send_findings(void *context, const struct findings *findings)
{
    struct worker_message *message = context;

    message->findings = *findings;
    for (size_t sent = 0; sent < sizeof *message;) {
        ssize_t more = write(PIPE_DESCRIPTOR, (char *)message + sent, sizeof *message - sent);

        if (more < 0 && errno != EINTR)
            _exit(EXIT_FAILURE);
        sent += more < 0 ? 0 : (size_t)more;
    }
}

static _Noreturn void run_child(struct worker *worker, int pipe_end)
{
    struct discovery_options options = worker->options;
    struct loop loop;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    (void)signal(SIGALRM, SIG_DFL);
    dup2(pipe_end, PIPE_DESCRIPTOR);
    closefrom(PIPE_DESCRIPTOR + 1);
    if (options.keys) {
        worker->message.keys = *options.keys;
        options.keys = &worker->message.keys;
    }
    options.on_findings = send_findings;
    options.context = &worker->message;
    loop_open(&loop);
    for (const struct discovery *discovery = discovery_start(&loop, &options);
         !discovery_is_over(discovery); loop_step(&loop))
        alarm(WATCHDOG_SECONDS);
    _exit(EXIT_SUCCESS);
}

static void report_failure(struct worker *worker, const char *note, const char *cause)
{
    struct findings *findings = &worker->message.findings;

    *findings = (struct findings){
        .is_settled = true, .failed = true, .recheck_at = NEVER, .nat64_addresses_unknown = true};
    findings->catalog = *worker->options.previous;
    findings->catalog.unanswered = ALL_METHODS;
    catalog_note(&findings->catalog, "%s%s", note, cause);
    worker->options.on_findings(worker->options.context, findings);
}

/* After a crash it tries once more without validation, which leaves the other methods. */
static void on_end(struct worker *worker)
{
    worker_stop(worker);
    if (worker->is_settled)
        return;
    if (worker->options.skip_validation) {
        report_failure(worker, CRASH_NOTE, "");
        return;
    }
    worker->options.skip_validation = true;
    worker_start(worker, worker->loop, &worker->options);
}

static void read_message(void *context, int descriptor)
{
    struct worker *worker = context;
    struct worker_message *message = &worker->message;
    ssize_t got =
        read(descriptor, (char *)message + worker->received, sizeof *message - worker->received);

    if (got == 0)
        on_end(worker);
    if (got <= 0 || (worker->received += (size_t)got) < sizeof *message)
        return;
    worker->received = 0;
    worker->is_settled = message->findings.is_settled;
    if (worker->options.keys)
        *worker->options.keys = message->keys;
    worker->options.on_findings(worker->options.context, &message->findings);
}

void worker_start(struct worker *worker, struct loop *loop, const struct discovery_options *options)
{
    int ends[2] = {-1, -1};

    worker_stop(worker);
    worker->loop = loop;
    worker->options = *options;
    worker->received = 0;
    worker->is_settled = false;

    pid_t child = pipe2(ends, O_CLOEXEC) < 0 ? -1 : fork();

    if (child == 0)
        run_child(worker, ends[1]);
    close_descriptor(&ends[1]);
    if (child < 0) {
        close_descriptor(&ends[0]);
        report_failure(worker, "cannot start a discovery: ", strerror(errno));
        return;
    }
    worker->pid = child;
    watcher_start(&worker->pipe, loop, ends[0], read_message, worker);
}

void worker_stop(struct worker *worker)
{
    if (worker->pid && kill(worker->pid, SIGKILL) == 0)
        waitpid(worker->pid, NULL, 0);
    worker->pid = 0;
    watcher_stop(&worker->pipe);
}
