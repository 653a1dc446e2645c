/* A reply can crash getdns's validator: 1.6 aborts on a signed SRV record whose target some
 * forwarder has compressed. So discovery runs in a child, and after a crash once more without
 * validation, which leaves the other methods. */
#include "discovery/method.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static const unsigned LONGEST_DISCOVERY_SECONDS = 120;

struct shared {
    struct findings findings;
    bool complete;
};

static bool run_child(const struct discovery_options *options, bool validate, struct shared *result)
{
    pid_t child = fork();

    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        (void)signal(SIGALRM, SIG_DFL);
        alarm(LONGEST_DISCOVERY_SECONDS);
    }
    if (child <= 0) {
        discover_here(options, validate, &result->findings);
        result->complete = true;
    }
    if (child == 0)
        _exit(EXIT_SUCCESS);
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
    return result->complete;
}

void discovery_run(const struct discovery_options *options, struct findings *findings)
{
    struct shared *result =
        mmap(NULL, sizeof *result, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    must(result == MAP_FAILED ? NULL : result);
    if (!run_child(options, true, result)) {
        if (!run_child(options, false, result))
            result->findings = (struct findings){.recheck_at = NEVER};
        result->findings.failed = true;
        catalog_note(
            &result->findings.catalog,
            "getdns crashed or hung on an answer; try other `resolvers`, or a newer getdns");
    }
    *findings = result->findings;
    munmap(result, sizeof *result);
}
