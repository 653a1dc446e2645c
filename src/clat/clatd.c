#include "clat/clatd.h"

#include "net/service_manager.h"
#include "os/clock.h"
#include "os/command_search.h"
#include "os/environment.h"
#include "os/log.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis TIME_TO_STOP = SECONDS(3);

bool clatd_can_run(void)
{
    const char *path = environment_text("PATH");
    char *longer = NULL;

    if (geteuid() != 0) {
        say("a CLAT needs root; run `sudo systemctl enable --now nat64srv-clat`");
        return false;
    }
    /* clatd finds its own tools there too. */
    if (asprintf(&longer, "%s:/usr/local/sbin:/usr/sbin:/sbin", path ? path : "/usr/bin:/bin") < 0)
        return false;
    setenv("PATH", longer, 1);
    free(longer);
    if (command_find("clatd", (char[PATH_MAX]){0}))
        return true;
    say("clatd is not installed; run `apt install clatd` (Debian 13, Ubuntu 25.04 or later) or "
        "`dnf install clatd`, or get it from https://github.com/toreanderson/clatd");
    return false;
}

bool clatd_start(struct clatd *clatd, const struct prefix *prefix)
{
    char plat_prefix[sizeof(struct address_text) + sizeof "plat-prefix="];
    const char *arguments[] = {"clatd", plat_prefix, "v4-conncheck-enable=no", NULL};
    const struct prefix bare = {prefix_range(prefix).base, prefix->length};

    stpcpy(stpcpy(plat_prefix, "plat-prefix="), prefix_text(&bare).text);
    leftovers_note(&clatd->leftovers);

    int error = service_spawn(&clatd->pid, (char *const *)arguments, environ);

    if (error) {
        clatd->pid = 0;
        leftovers_dismiss(&clatd->leftovers);
        say("cannot run clatd: %s", strerror(error));
    }
    return !error;
}

bool clatd_has_ended(struct clatd *clatd)
{
    siginfo_t end = {0};

    /* It is reaped last, so that its number cannot yet be another group's. */
    if (waitid(P_PID, (id_t)clatd->pid, &end, WEXITED | WNOHANG | WNOWAIT) < 0 || !end.si_pid)
        return false;
    kill(-clatd->pid, SIGKILL);
    waitpid(clatd->pid, NULL, 0);
    clatd->pid = 0;
    if (end.si_code != CLD_EXITED || end.si_status != 0)
        leftovers_remove(&clatd->leftovers);
    leftovers_dismiss(&clatd->leftovers);
    return true;
}

/* clatd ignores the signal while TAYGA runs, and cleans up when TAYGA has ended. */
void clatd_stop(struct clatd *clatd)
{
    millis deadline = clock_now() + TIME_TO_STOP;

    kill(-clatd->pid, SIGTERM);
    while (!clatd_has_ended(clatd)) {
        if (clock_now() >= deadline)
            kill(-clatd->pid, SIGKILL);
        sleep_briefly();
    }
}
