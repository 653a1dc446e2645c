#include "daemon/daemon.h"

#include "daemon/change_monitor.h"
#include "daemon/publisher.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"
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
    struct loaded_config *loaded;
    struct state_directory directory;
    char lock_path[PATH_MAX];
    struct change_monitor monitor;
    struct publisher publisher;
    struct timer config_check;
    struct throttle for_host;
    struct throttle for_advertisements;
    struct throttle for_fallback;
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

    daemon->publisher.state.history = (struct history){0};
    publisher_note_change(&daemon->publisher);
    publisher_discover_at(&daemon->publisher, when, when <= clock_now());
}

/* With the network's prefix in hand no lookup waits, so the news can wait for the changes to
 * settle. */
static void on_first_sign(void *context)
{
    struct publisher *publisher = &((struct daemon *)context)->publisher;
    const struct pool *active = catalog_active_pool(&publisher->state.catalog, clock_now());

    if (!active || active->offer.is_fallback)
        publisher_note_change(publisher);
}

static void on_need_for_fallback(void *context)
{
    struct daemon *daemon = context;

    publisher_discover_at(&daemon->publisher, throttle_admit(&daemon->for_fallback), false);
}

static void reload(struct daemon *daemon)
{
    static struct loaded_config fresh;
    char error[CONFIG_ERROR_SIZE];

    if (loaded_config_read(&fresh, error)) {
        *daemon->loaded = fresh;
        say("read %s again%s%s", fresh.path, *error ? "; warning: " : "", error);
        change_monitor_move(&daemon->monitor, FILE_ANCHORS, anchors_path(&daemon->loaded->config));
        rediscover(daemon);
    } else {
        say("keeping the last good config: %s", error);
    }
}

static void reload_if_changed(void *context)
{
    struct daemon *daemon = context;

    timer_set(&daemon->config_check, NEVER);
    if (file_stamp(daemon->loaded->path) != daemon->loaded->stamp)
        reload(daemon);
}

static void on_file(void *context, enum watched_file which)
{
    struct daemon *daemon = context;

    if (which == FILE_CONFIG) {
        /* An editor may remove the config while saving, so it has a second to come back. */
        if (file_stamp(daemon->loaded->path))
            reload_if_changed(daemon);
        else
            timer_set(&daemon->config_check, clock_now() + SECONDS(1));
    } else if (which == FILE_LOCK || loaded_config_follow_anchors(daemon->loaded)) {
        rediscover(daemon);
    }
}

static void on_link_lost(void *context, uint32_t ifindex, bool was_way_out)
{
    publisher_forget(&((struct daemon *)context)->publisher, ifindex, was_way_out);
}

static void on_routes(void *context)
{
    publisher_publish_soon(&((struct daemon *)context)->publisher);
}

/* An advertised prefix takes effect at once. Finding its translator, or using an advertised
 * resolver or domain, needs a discovery. */
static void on_advertisement(void *context, unsigned kinds)
{
    struct daemon *daemon = context;

    if (!daemon->loaded->config.domain_sources[SOURCE_RA])
        kinds &= ~(1U << ANNOUNCED_DOMAIN);
    publisher_publish_soon(&daemon->publisher);
    if (kinds & ~(1U << ANNOUNCED_DNS64))
        publisher_discover_at(&daemon->publisher, throttle_admit(&daemon->for_advertisements),
                              false);
}

static void on_signal(void *context, int number)
{
    struct daemon *daemon = context;

    if (number == SIGCHLD)
        hook_reap(&daemon->publisher.hook);
    else if (number == SIGHUP)
        reload(daemon);
    else if (number == SIGCONT)
        rediscover(daemon);
    else
        event_base_loopbreak(daemon->loop.base);
}

static bool claim_namespace(struct daemon *daemon)
{
    if (service_claim("daemon", &daemon->directory) < 0)
        return false;
    if (daemon->directory.kind == DIRECTORY_PRIVATE)
        say("publishing in %s, for this user alone", daemon->directory.path);
    (void)snprintf(daemon->lock_path, sizeof daemon->lock_path, "%s/%s", daemon->directory.path,
                   directory_file(&daemon->directory, "daemon").text);
    return true;
}

int daemon_run(struct loaded_config *loaded, struct daemon_options options)
{
    static const struct change_handlers handlers = {on_first_sign, on_link_lost, rediscover,
                                                    on_routes, on_file};
    static struct daemon daemon;
    struct publisher *publisher = &daemon.publisher;

    publisher->verbose = options.verbose;
    daemon.loaded = loaded;
    daemon.for_host = (struct throttle){.interval = SECONDS(1), .burst = 10};
    daemon.for_advertisements = (struct throttle){.interval = SECONDS(60), .burst = 2};
    daemon.for_fallback = (struct throttle){.interval = SECONDS(20), .burst = 2};
    if (!claim_namespace(&daemon))
        return EXIT_NOT_FOUND;
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); /* on_change inherits none */
    loop_open(&daemon.loop);
    timer_open(&daemon.config_check, &daemon.loop, reload_if_changed, &daemon);
    service_watch_signals(&daemon.loop, on_signal, &daemon);

    daemon.monitor = (struct change_monitor){
        .handlers = &handlers,
        .context = &daemon,
        .paths = {daemon.loaded->path, anchors_path(&loaded->config), RESOLV_CONF_PATH,
                  RESOLVED_UPSTREAMS_PATH, daemon.lock_path}};
    if (!change_monitor_start(&daemon.monitor, &daemon.loop)) {
        say("cannot follow the network: %s", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    publisher->loaded = daemon.loaded;
    publisher->directory = &daemon.directory;
    publisher->network = &daemon.monitor.network;
    publisher->on_need_for_fallback = on_need_for_fallback;
    publisher->context = &daemon;
    publisher->ra_listener.config = &daemon.loaded->config;
    publisher->ra_listener.network = publisher->network;
    publisher->ra_listener.on_change = on_advertisement;
    publisher->ra_listener.context = &daemon;
    publisher_start(publisher, &daemon.loop);
    /* The state now tells lookups to wait for the discovery, so no service has to. */
    if (options.is_ready_at_once)
        publisher_report_ready(publisher);

    event_base_dispatch(daemon.loop.base);
    service_notify("STOPPING=1");
    publisher_stop(publisher);
    return EXIT_GOOD;
}
