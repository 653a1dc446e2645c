/* The shell around daemon/decisions.h. It does the I/O, and decides nothing. */
#include "daemon/daemon.h"

#include "daemon/change_monitor.h"
#include "daemon/decisions.h"
#include "daemon/pcp_listener.h"
#include "daemon/probes.h"
#include "daemon/publisher.h"
#include "daemon/ra_listener.h"
#include "discovery/config_watch.h"
#include "discovery/worker.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"
#include "lookup/hosts_file.h"
#include "net/service_manager.h"
#include "os/files.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>

struct daemon {
    struct loop loop;
    struct loaded_config *loaded;
    bool verbose;
    bool is_ready;
    struct daemon_memory memory;
    struct timer timer;
    struct config_watch config;
    struct timer probe_ended;
    struct change_monitor monitor;
    struct ra_listener ra_listener;
    struct pcp_listener pcp_listener;
    struct publisher publisher;
    struct probes probes;
    struct worker worker;
    struct key_cache keys;
};

static void on_findings(void *context, const struct findings *findings);

static void report_ready(struct daemon *daemon)
{
    if (!daemon->is_ready)
        service_notify("READY=1");
    daemon->is_ready = true;
}

static void start_discovery(struct daemon *daemon)
{
    struct discovery_options options = daemon_discovery_options(&daemon->memory, clock_now());

    options.keys = &daemon->keys;
    options.verbose = daemon->verbose;
    options.on_findings = on_findings;
    options.context = daemon;
    worker_start(&daemon->worker, &daemon->loop, &options);
}

static void handle(struct daemon *daemon, struct daemon_event event)
{
    struct daemon_memory *memory = &daemon->memory;
    struct actions actions = daemon_decide(memory, &event, clock_now());

    if (actions.stop_discovery)
        worker_stop(&daemon->worker);
    if (actions.publish) {
        loaded_config_label(daemon->loaded, memory->network, &memory->published);
        if (!publisher_write(&daemon->publisher, &memory->published))
            actions.wake_at =
                daemon_decide(memory, &(struct daemon_event){EVENT_WRITE_FAILED}, clock_now())
                    .wake_at;
        if (event.kind != EVENT_STOPPING)
            publisher_announce(&daemon->publisher, &memory->published);
    }
    if (actions.report_ready)
        report_ready(daemon);
    probes_follow(&daemon->probes, &memory->health, actions.probes);
    timer_set(&daemon->timer, actions.wake_at);
    /* Last, as one that cannot start reports its findings at once. */
    if (actions.start_discovery)
        start_discovery(daemon);
}

static void on_findings(void *context, const struct findings *findings)
{
    struct daemon *daemon = context;
    bool is_settled = findings->is_settled;

    handle(daemon, (struct daemon_event){EVENT_FINDINGS, .findings = findings});
    if (is_settled)
        publisher_log_new_notes(&daemon->publisher, &daemon->memory.published.catalog);
}

static void on_timer(void *daemon)
{
    handle(daemon, (struct daemon_event){EVENT_TIMER});
}

static void on_probe_ended(void *context)
{
    struct daemon *daemon = context;
    struct daemon_event event = {EVENT_PROBE_ENDED};

    while (probes_take_result(&daemon->probes, &event.probed, &event.result))
        handle(daemon, event);
}

static void on_first_sign(void *daemon)
{
    handle(daemon, (struct daemon_event){EVENT_FIRST_SIGN});
}

static void on_network_changed(void *daemon)
{
    handle(daemon, (struct daemon_event){EVENT_NETWORK_CHANGED});
}

static void on_side_links_changed(void *daemon)
{
    handle(daemon, (struct daemon_event){EVENT_SIDE_LINKS_CHANGED});
}

static void on_link_lost(void *context, uint32_t ifindex, bool led_to_resolver)
{
    struct daemon *daemon = context;

    daemon->publisher.log.has_lost_link = true;
    handle(daemon, (struct daemon_event){EVENT_LINK_LOST, ifindex, led_to_resolver});
}

static void on_routes(void *daemon)
{
    handle(daemon, (struct daemon_event){EVENT_ROUTES_CHANGED});
}

static void on_advertisement(void *daemon, unsigned kinds)
{
    handle(daemon, (struct daemon_event){EVENT_ANNOUNCEMENT, .kinds = kinds});
}

static void on_pcp_announcement(void *daemon)
{
    on_advertisement(daemon, 1U << ANNOUNCED_PREFIX);
}

static void listen_for_pcp_if_on(struct daemon *daemon)
{
    watcher_stop(&daemon->pcp_listener.socket);
    if (daemon->loaded->config.priorities[METHOD_PCP] != PRIORITY_OFF)
        pcp_listener_start(&daemon->pcp_listener, &daemon->loop);
}

static void on_config(void *context)
{
    struct daemon *daemon = context;

    change_monitor_move(&daemon->monitor, FILE_ANCHORS, anchors_path(&daemon->loaded->config));
    listen_for_pcp_if_on(daemon);
    on_network_changed(daemon);
}

static void on_file(void *context, enum watched_file which)
{
    struct daemon *daemon = context;

    if (which == FILE_HOSTS) {
        hosts_file_index(&daemon->publisher.directory);
    } else if (which == FILE_STATE) {
        if (publisher_has_lost_file(&daemon->publisher))
            on_routes(daemon);
    } else if (which == FILE_LOCK || loaded_config_follow_anchors(daemon->loaded)) {
        on_network_changed(daemon);
    }
    /* Publishing may have made the directory anew. */
    if (which == FILE_LOCK)
        change_monitor_move(&daemon->monitor, FILE_LOCK, daemon->publisher.lock_path);
}

static void on_signal(void *context, int number)
{
    struct daemon *daemon = context;

    if (number == SIGCHLD)
        hook_reap(&daemon->publisher.hook);
    else if (number == SIGHUP)
        config_watch_reload(&daemon->config);
    else if (number == SIGCONT)
        on_network_changed(daemon);
    else
        event_base_loopbreak(daemon->loop.base);
}

static bool start_listening(struct daemon *daemon)
{
    static const struct change_handlers handlers = {
        on_first_sign, on_link_lost, on_network_changed, on_side_links_changed, on_routes, on_file};
    const struct config *config = &daemon->loaded->config;
    const struct network *network = &daemon->monitor.network;

    service_watch_signals(&daemon->loop, on_signal, daemon);
    daemon->monitor = (struct change_monitor){
        .handlers = &handlers,
        .context = daemon,
        .published = &daemon->memory.published,
        .paths = {anchors_path(config), RESOLV_CONF_PATH, RESOLVED_UPSTREAMS_PATH, _PATH_HOSTS,
                  daemon->publisher.state_path, daemon->publisher.lock_path}};
    if (!change_monitor_start(&daemon->monitor, &daemon->loop)) {
        say("cannot follow the network: %s", strerror(errno));
        return false;
    }
    daemon->ra_listener = (struct ra_listener){config, network, on_advertisement, daemon};
    ra_listener_start(&daemon->ra_listener, &daemon->loop);
    daemon->pcp_listener = (struct pcp_listener){network, on_pcp_announcement, daemon};
    listen_for_pcp_if_on(daemon);
    return true;
}

int daemon_run(struct loaded_config *loaded, struct daemon_options options)
{
    static struct daemon daemon;
    struct daemon_memory *memory = &daemon.memory;

    daemon.loaded = loaded;
    daemon.verbose = options.verbose;
    if (!publisher_claim(&daemon.publisher))
        return EXIT_NOT_FOUND;
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); /* on_change inherits none */
    loop_open(&daemon.loop);
    timer_open(&daemon.timer, &daemon.loop, on_timer, &daemon);
    timer_open(&daemon.probe_ended, &daemon.loop, on_probe_ended, &daemon);
    daemon.probes = (struct probes){&daemon.loop, &daemon.probe_ended};
    hook_start(&daemon.publisher.hook, &daemon.loop, &loaded->config);
    if (!start_listening(&daemon))
        return EXIT_NOT_FOUND;
    memory->loaded = loaded;
    memory->network = &daemon.monitor.network;
    memory->heard = &daemon.ra_listener.cache;
    publisher_inherit(&daemon.publisher, loaded, &memory->published);
    ra_listener_inherit(&daemon.ra_listener, &memory->published.catalog);
    handle(&daemon, (struct daemon_event){EVENT_STARTED});
    daemon.config = (struct config_watch){loaded, on_config, &daemon};
    config_watch_start(&daemon.config, &daemon.loop);
    /* The state now tells lookups to wait for the discovery, so no service has to. */
    if (options.is_ready_at_once)
        report_ready(&daemon);

    event_base_dispatch(daemon.loop.base);
    service_notify("STOPPING=1");
    handle(&daemon, (struct daemon_event){EVENT_STOPPING});
    return EXIT_GOOD;
}
