/* The command: what each event means for the keeper. */
#include "cli/command.h"
#include "daemon/change_monitor.h"
#include "daemon/publisher.h"
#include "dns/resolved.h"
#include "net/service_manager.h"
#include "os/files.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>

/* Lets a few discoveries through at once, and then one per interval. */
struct throttle {
    millis interval;
    int burst;
    millis busy_until;
};

struct daemon {
    struct loop loop;
    struct setup *setup;
    struct place place;
    char lock_path[PATH_MAX];
    struct watch watch;
    struct keeper keeper;
    struct throttle for_host;
    struct throttle for_adverts;
};

static millis throttle_admit(struct throttle *throttle)
{
    millis now = clock_now();
    millis when = latest(now, throttle->busy_until - throttle->interval * throttle->burst);

    /* Requests that arrive while one waits share its turn. */
    if (when < now + throttle->interval)
        throttle->busy_until = latest(now, throttle->busy_until) + throttle->interval;
    else
        when -= throttle->interval;
    return when;
}

static void rediscover(void *context)
{
    struct daemon *daemon = context;
    millis when = throttle_admit(&daemon->for_host);

    daemon->keeper.state.history = (struct history){0};
    keeper_discover_at(&daemon->keeper, when, when <= clock_now());
}

static void reload(struct daemon *daemon)
{
    static struct setup fresh;
    char error[CONFIG_ERROR_SIZE];

    if (setup_load(&fresh, error)) {
        *daemon->setup = fresh;
        say("read %s again", fresh.path);
        keeper_publish_soon(&daemon->keeper);
        rediscover(daemon);
    } else {
        say("keeping the last good config: %s", error);
    }
}

static void on_file(void *context, enum watched_file which)
{
    struct daemon *daemon = context;
    uint64_t stamp = file_stamp(daemon->setup->path);

    /* An editor may remove the config while saving, so only SIGHUP returns to the defaults. */
    if (which != FILE_CONFIG)
        rediscover(daemon);
    else if (stamp && stamp != daemon->setup->stamp)
        reload(daemon);
}

static void on_link_lost(void *context, uint32_t ifindex, bool was_way_out)
{
    keeper_forget(&((struct daemon *)context)->keeper, ifindex, was_way_out);
}

static void on_routes(void *context)
{
    keeper_publish_soon(&((struct daemon *)context)->keeper);
}

static void on_resume(void *context)
{
    on_routes(context);
    rediscover(context);
}

/* A prefix takes effect with no query. Only its translator, a resolver or a domain needs some. */
static void on_advert(void *context, unsigned kinds)
{
    struct daemon *daemon = context;

    if (!daemon->setup->config.domain_sources[SOURCE_RA])
        kinds &= ~(1U << ANNOUNCED_DOMAIN);
    keeper_publish_soon(&daemon->keeper);
    if (kinds & ~(1U << ANNOUNCED_DNS64))
        keeper_discover_at(&daemon->keeper, throttle_admit(&daemon->for_adverts), false);
}

static void on_signal(void *context, int number)
{
    struct daemon *daemon = context;

    if (number == SIGCHLD)
        hook_reap(&daemon->keeper.hook);
    else if (number == SIGHUP)
        reload(daemon);
    else if (number == SIGCONT)
        on_resume(daemon);
    else
        event_base_loopbreak(daemon->loop.base);
}

static bool claim_namespace(struct daemon *daemon)
{
    if (!place_open_writable(&daemon->place, PLACE_SHARED) ||
        place_lock(&daemon->place, "daemon") < 0) {
        if (errno == EAGAIN)
            say("a daemon is already running in this network namespace");
        else
            say("cannot use %s: %s", daemon->place.path, strerror(errno));
        return false;
    }
    if (daemon->place.kind == PLACE_PRIVATE)
        say("publishing in %s, for this user alone", daemon->place.path);
    (void)snprintf(daemon->lock_path, sizeof daemon->lock_path, "%s/%s", daemon->place.path,
                   place_file(&daemon->place, "daemon").text);
    return true;
}

static int run_daemon(int argc, char **argv)
{
    static const struct option options[] = {{"verbose", no_argument, NULL, 'v'}, {0}};
    static const struct watch_handlers handlers = {on_link_lost, rediscover, on_routes, on_file,
                                                   on_resume};
    static struct daemon daemon;
    struct keeper *keeper = &daemon.keeper;

    while (next_option(argc, argv, ":v", options) != -1)
        keeper->verbose = true;
    expect_arguments(argc, argv, 0, 0);
    daemon.setup = setup_load_or_exit();
    daemon.for_host = (struct throttle){.interval = SECONDS(1), .burst = 10};
    daemon.for_adverts = (struct throttle){.interval = SECONDS(60), .burst = 2};
    if (!claim_namespace(&daemon))
        return EXIT_NOT_FOUND;
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); /* on_change inherits none */
    loop_open(&daemon.loop);
    service_watch_signals(&daemon.loop, on_signal, &daemon);

    daemon.watch = (struct watch){
        .handlers = &handlers,
        .context = &daemon,
        .paths = {daemon.setup->path, RESOLV_CONF_PATH, RESOLVED_UPSTREAMS_PATH, daemon.lock_path}};
    if (!watch_start(&daemon.watch, &daemon.loop)) {
        say("cannot follow the network: %s", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    keeper->setup = daemon.setup;
    keeper->place = &daemon.place;
    keeper->network = &daemon.watch.network;
    keeper->adverts.config = &daemon.setup->config;
    keeper->adverts.network = keeper->network;
    keeper->adverts.on_change = on_advert;
    keeper->adverts.context = &daemon;
    keeper_start(keeper, &daemon.loop);

    event_base_dispatch(daemon.loop.base);
    service_notify("STOPPING=1");
    keeper_stop(keeper);
    return EXIT_GOOD;
}

const struct command daemon_command = {
    "daemon",
    "[-v]",
    "Keep the published state fresh as the network changes",
    "It stays in the foreground and logs to stderr. It reads the config again when the file\n"
    "changes, and on SIGHUP.\n\n"
    "  -v, --verbose  log each query and its verdict\n",
    run_daemon,
};
