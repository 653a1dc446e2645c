#include "clat/clatd.h"

#include "core/text.h"
#include "net/command.h"
#include "net/service_manager.h"
#include "os/clock.h"
#include "os/command_search.h"
#include "os/log.h"

#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis TIME_TO_STOP = SECONDS(3);

bool clatd_can_run(void)
{
    if (geteuid() != 0) {
        say("a CLAT needs root; run `sudo systemctl enable --now nat64srv-clat`");
        return false;
    }
    command_extend_path(); /* clatd finds its own tools there too */
    if (command_find("clatd", (char[PATH_MAX]){0}))
        return true;
    say("clatd is not installed. It must be 2.1 or later, so Ubuntu 25.04's is too old. On Debian "
        "13 "
        "run `apt install clatd`, or get it from https://github.com/toreanderson/clatd");
    return false;
}

bool clatd_start(struct clatd *clatd, const struct clatd_settings *settings)
{
    bool has_address = !IN6_IS_ADDR_UNSPECIFIED(&settings->own_address);
    char prefix[80];
    char mtu[80];
    char address[80];
    const char *arguments[] = {
        "clatd", prefix, "v4-conncheck-enable=no", mtu, has_address ? address : NULL, NULL};

    text_format(prefix, sizeof prefix, "plat-prefix=%s", prefix_text(&settings->prefix).text);
    text_format(mtu, sizeof mtu, "v4-defaultroute-mtu=%s", settings->mtu);
    text_format(address, sizeof address, "clat-v6-addr=%s", ip6_text(&settings->own_address).text);
    leftovers_note(&clatd->leftovers, has_address ? &settings->own_address : NULL,
                   settings->ifindex);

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
