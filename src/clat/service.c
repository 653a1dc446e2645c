#include "clat/service.h"

#include "clat/clatd/handover.h"
#include "clat/supervisor.h"
#include "clat/sysctls.h"
#include "net/clat_status.h"
#include "net/service_manager.h"
#include "os/environment.h"
#include "os/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Not the state's directory, which is the daemon's user's. */
#define LOCK_DIRECTORY "/run/nat64srv-locks"

static const millis LONGEST_START = SECONDS(30);

struct service {
    struct loop loop;
    struct timer step;
    struct watcher status;
    struct host host;
    struct supervisor own;
    struct handover clatd;
    bool is_handed_over;
    bool must_stop;
    millis ready_by; /* NEVER once the service manager has been told */
};

static void survey(struct service *service)
{
    if (service->is_handed_over)
        handover_survey(&service->clatd);
    else
        supervisor_survey(&service->own);
}

static bool has_settled(const struct service *service)
{
    return service->is_handed_over ? handover_has_settled(&service->clatd)
                                   : supervisor_has_settled(&service->own);
}

static void step(void *context)
{
    struct service *service = context;
    bool was_handed_over = service->is_handed_over;

    survey(service);
    service->is_handed_over = handover_is_needed(&service->clatd, &service->own.lease);
    if (service->is_handed_over != was_handed_over) {
        supervisor_stop(&service->own);
        handover_stop(&service->clatd);
        survey(service);
    }
    if (service->is_handed_over)
        handover_step(&service->clatd);
    else
        supervisor_step(&service->own);

    if (service->ready_by != NEVER && (has_settled(service) || clock_now() >= service->ready_by)) {
        service_notify("READY=1");
        service->ready_by = NEVER;
    }
    timer_advance(&service->step, service->ready_by);
    supervisor_save(&service->own);
}

static void answer_status(void *context, int listener)
{
    const struct service *service = context;
    json_t *status = service->is_handed_over ? handover_describe(&service->clatd)
                                             : supervisor_describe(&service->own);

    if (!has_settled(service))
        json_object_set_new(status, "pending", json_true());
    if (*service->own.sharing.problem)
        json_object_set_new(status, "sharing_problem", json_string(service->own.sharing.problem));
    clat_status_answer(listener, status);
}

static void on_signal(void *context, int number)
{
    struct service *service = context;

    service->must_stop |= number != SIGCHLD && number != SIGCONT;
    state_source_reap(&service->host.source);
    /* The end of a tool that a step has run must not cause another step. */
    if (number != SIGCHLD || !service->is_handed_over || clatd_has_exited(&service->clatd.process))
        timer_advance(&service->step, clock_now());
}

static bool is_root(void)
{
    if (geteuid() != 0)
        say("a CLAT needs root; run `sudo systemctl enable --now nat64srv-clat`");
    return geteuid() == 0;
}

static void open_lock_directory(struct state_directory *directory)
{
    const char *chosen = environment_text("NAT64SRV_STATE_DIR");

    *directory = (struct state_directory){.network_namespace = network_namespace_id()};
    text_format(directory->path, sizeof directory->path, "%s", LOCK_DIRECTORY);
    /* A container may have no /run to write in. */
    if (mkdir(directory->path, 0755) < 0 && errno != EEXIST && chosen)
        text_format(directory->path, sizeof directory->path, "%s", chosen);
    directory->descriptor = open(directory->path, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

/* Takes the lock, and removes what the last run has left. False, having said why, if it cannot. */
static bool claim(const struct state_directory *directory, struct clatd *clatd)
{
    clatd->leftovers.record = service_claim("clat", directory);
    if (clatd->leftovers.record < 0)
        return false;
    sysctls_open(directory_lock(directory, "clat-sysctls"));
    engine_clean_up();
    clatd_clean_up(clatd);
    return true;
}

int clat_run(struct loaded_config *loaded, bool is_cautious)
{
    static struct service service;
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};
    struct loop *loop = &service.loop;
    struct host *host = &service.host;

    if (!is_root())
        return EXIT_NOT_FOUND;
    open_lock_directory(&directory);
    if (!claim(&directory, &service.clatd.process))
        return EXIT_NOT_FOUND;
    service.ready_by = clock_now() + LONGEST_START;
    loop_open(loop);
    timer_open(&service.step, loop, step, &service);
    host->loop = loop;
    host->on_change = &service.step;
    host->loaded = loaded;
    host->is_cautious = is_cautious;
    if (!host_open(host)) {
        say("cannot watch the network: %s", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    supervisor_open(&service.own, host);
    handover_open(&service.clatd, host);
    watcher_start(&service.status, loop, clat_status_listen(), answer_status, &service);
    service_watch_signals(loop, on_signal, &service);
    for (step(&service); !service.must_stop;)
        loop_step(loop);
    service_notify("STOPPING=1");
    /* The device and the nftables tables go with this process, unless the service manager keeps
     * them for the next. */
    engine_stop(&service.own.engine);
    sysctls_release_ports();
    handover_stop(&service.clatd);
    return EXIT_GOOD;
}

int clat_wait_online(void)
{
    for (millis deadline = clock_now() + LONGEST_START; clock_now() < deadline; sleep_briefly()) {
        json_auto_t *status = clat_status_ask();

        if (!json_object_get(status, "pending"))
            break;
    }
    return EXIT_GOOD;
}

int clat_clean_up(void)
{
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};

    if (!is_root())
        return EXIT_NOT_FOUND;
    open_lock_directory(&directory);
    return directory_is_locked(&directory, "clat") || claim(&directory, &(struct clatd){0})
               ? EXIT_GOOD
               : EXIT_NOT_FOUND;
}
