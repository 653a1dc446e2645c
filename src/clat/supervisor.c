#include "clat/supervisor.h"

#include "clat/description.h"
#include "clat/host_events.h"
#include "clat/own_address.h"
#include "net/clat_status.h"
#include "net/service_manager.h"
#include "net/source_address.h"
#include "net/translator_probe.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(60);
static const millis LONGEST_START = SECONDS(30);

/* What we have learned on this network, under this config. */
struct experience {
    struct plan plan;
    struct in6_addr configured;
    unsigned taken_addresses;
    millis untaken_at; /* when they are worth trying again */
    bool own_address_works;
    bool drops_own_address;
    millis started;
    millis pause; /* after the last failure */
    millis next_start;
};

struct supervisor {
    struct loaded_config *loaded;
    uint64_t config_stamp;
    bool is_cautious;
    bool must_stop;
    millis ready_by; /* NEVER once the service manager has been told */
    struct loop loop;
    struct timer timer;
    struct host_events events;
    struct watcher status;
    struct plan plan;
    struct experience here;
    struct engine engine;
    struct clatd clatd;
    struct translator_probe host_probe; /* from the host's address, to compare with the engine's */
    const char *obstacle;               /* the last one that was logged */
};

static void follow_config(struct supervisor *supervisor)
{
    static struct loaded_config newer;
    char error[CONFIG_ERROR_SIZE];

    if (file_stamp(config_path()) == supervisor->config_stamp)
        return;
    if (loaded_config_read(&newer, error))
        *supervisor->loaded = newer;
    else
        say("%s; the last good config stays in use", error);
    supervisor->config_stamp = newer.stamp;
}

static void stop(struct supervisor *supervisor)
{
    engine_stop(&supervisor->engine);
    clatd_stop(&supervisor->clatd);
    probe_reset(&supervisor->host_probe);
}

static void back_off(struct supervisor *supervisor, const char *what)
{
    struct experience *here = &supervisor->here;
    millis now = clock_now();

    stop(supervisor);
    here->pause = now - here->started > LONGEST_PAUSE
                      ? FIRST_PAUSE
                      : earliest(latest(2 * here->pause, FIRST_PAUSE), LONGEST_PAUSE);
    here->next_start = now + here->pause;
    say("%s; starting it again in %d s", what, (int)(here->pause / 1000));
}

static bool has_configured_address(const struct experience *here)
{
    return !IN6_IS_ADDR_UNSPECIFIED(&here->configured);
}

static bool has_address_left(const struct experience *here)
{
    return here->taken_addresses < (has_configured_address(here) ? 1 : ADDRESS_ATTEMPTS);
}

static struct in6_addr own_address(const struct experience *here)
{
    const struct plan *plan = &here->plan;
    struct in6_addr own =
        own_address_derive(&plan->source, &plan->uplink.hardware, here->taken_addresses);

    own_address_make_neutral(&own, &plan->pool.prefix, CLAT_IPV4);
    return has_configured_address(here) ? here->configured : own;
}

static void learn(struct supervisor *supervisor)
{
    const struct in6_addr *configured = &supervisor->loaded->config.clat_address;
    struct experience *here = &supervisor->here;
    struct engine *engine = &supervisor->engine;

    if (!plan_is_for_same_network(&here->plan, &supervisor->plan) ||
        !ip6_equal(&here->configured, configured)) {
        *here = (struct experience){supervisor->plan, *configured};
        clatd_forget_network(&supervisor->clatd);
        probe_reset(&supervisor->host_probe);
    } else if (engine->address_is_taken) {
        say("%s is taken", ip6_text(&engine->settings.address).text);
        here->taken_addresses++;
        here->untaken_at = clock_now() + LONGEST_PAUSE;
    } else if (!has_address_left(here) && !supervisor->clatd.pid &&
               clock_now() >= here->untaken_at) {
        here->taken_addresses = 0;
    } else if (engine_is_running(engine) && engine->liveness.state == PATH_ANSWERS) {
        here->own_address_works = true;
        probe_reset(&supervisor->host_probe);
    } else if (engine_is_running(engine) && engine->liveness.state == PATH_SILENT &&
               engine->liveness.tries == 0 && probe_is_answer(supervisor->host_probe.result)) {
        say("the NAT64 answers the host's address, but not %s",
            ip6_text(&engine->settings.address).text);
        here->drops_own_address = true;
    }
}

/* Only clatd can share the host's address. A lease of a single address says that we must. */
static bool can_have_no_address(const struct supervisor *supervisor)
{
    const struct experience *here = &supervisor->here;
    const struct plan *plan = &supervisor->plan;

    return plan->uplink.framing == FRAMING_UNKNOWN ||
           (!has_configured_address(here) &&
            (here->drops_own_address || !has_address_left(here) ||
             address_details_of(&plan->source, plan->uplink.ifindex).ifa_prefixlen > 64));
}

static const char *find_engine_obstacle(const struct supervisor *supervisor)
{
    const struct experience *here = &supervisor->here;

    if (supervisor->plan.uplink.framing == FRAMING_UNKNOWN)
        return "the uplink is of a kind that only clatd serves";
    if (has_configured_address(here) &&
        address_is_this_host(&(struct address){AF_INET6, .v6 = here->configured}))
        return "clat.address is one of the host's own addresses";
    if (!has_address_left(here))
        return has_configured_address(here) ? "another node has clat.address"
                                            : "each address that it tried is taken";
    return NULL;
}

static const char *run_engine(struct supervisor *supervisor, bool has_clatd)
{
    struct engine *engine = &supervisor->engine;
    struct translator_probe *probe = &supervisor->host_probe;
    const struct engine_settings settings = {own_address(&supervisor->here),
                                             supervisor->loaded->config.clat_accelerator};
    const char *obstacle = find_engine_obstacle(supervisor);

    if (obstacle)
        return obstacle;
    if (!engine_follow(engine, &supervisor->plan, &settings)) {
        back_off(supervisor, "the CLAT has failed");
    } else if (has_clatd && !supervisor->here.own_address_works && engine->liveness.tries > 0 &&
               probe->result != PROBE_RUNNING && !probe_is_answer(probe->result) &&
               !has_configured_address(&supervisor->here)) {
        probe->pool = supervisor->plan.pool;
        probe_start(probe);
    }
    return NULL;
}

/* Returns why it is off, or NULL. */
static const char *run(struct supervisor *supervisor)
{
    struct experience *here = &supervisor->here;
    struct clatd *clatd = &supervisor->clatd;
    bool has_clatd = clatd_is_installed();
    bool prefers_clatd = has_clatd && clatd->leftovers.config.has_settings;

    learn(supervisor);
    if (supervisor->is_cautious && prefers_clatd)
        return "/etc/clatd.conf has settings, which only `nat64srv clat` applies";
    if (clock_now() < here->next_start)
        return NULL;
    if (!clatd->pid && !engine_is_running(&supervisor->engine))
        here->started = clock_now();
    has_clatd &= !supervisor->is_cautious;
    if (!has_clatd || !(prefers_clatd || can_have_no_address(supervisor))) {
        clatd_stop(clatd);
        return run_engine(supervisor, has_clatd);
    }
    engine_stop(&supervisor->engine);
    if (!clatd_follow(clatd, &supervisor->plan, can_have_no_address(supervisor)))
        back_off(supervisor, "clatd has ended");
    return NULL;
}

/* Whether the services that need IPv4 have nothing more to wait for. */
static bool has_settled(const struct supervisor *supervisor)
{
    const struct engine *engine = &supervisor->engine;

    if (supervisor->clatd.pid)
        return clatd_is_translating(&supervisor->clatd);
    if (engine_is_running(engine))
        return engine->device.has_route || engine->liveness.state == PATH_SILENT;
    return !supervisor->plan.awaits_prefix;
}

static void log_state(struct supervisor *supervisor, const char *obstacle)
{
    const struct engine *engine = &supervisor->engine;

    if (engine_is_running(engine) && !engine->device.has_route)
        obstacle = engine->liveness.state == PATH_SILENT ? CLAT_UNANSWERED : NULL;
    if (obstacle && obstacle != supervisor->obstacle)
        say("the CLAT is off: %s", obstacle);
    else if (!obstacle && supervisor->obstacle && engine->device.has_route)
        say("the CLAT is on");
    supervisor->obstacle = obstacle;
}

static void step(void *context)
{
    struct supervisor *supervisor = context;
    struct clatd *clatd = &supervisor->clatd;
    struct plan *plan = &supervisor->plan;
    bool has_engine = engine_is_running(&supervisor->engine);

    follow_config(supervisor);
    /* A router that restarts with a new subnet need not withdraw the old one. */
    if (clatd->pid || (has_engine && supervisor->engine.liveness.state == PATH_SILENT))
        plan->source = in6addr_any;
    if (!clatd->pid)
        clatd_config_read(&clatd->leftovers.config);
    plan_make(plan,
              (struct own_link){has_engine ? CLAT_LINK : clatd->leftovers.config.link,
                                clatd->pid || has_engine},
              supervisor->is_cautious);

    const char *obstacle = plan->obstacle ? plan->obstacle : run(supervisor);

    if (obstacle)
        stop(supervisor);
    if (plan->obstacle) {
        supervisor->here = (struct experience){0};
        clatd_forget_network(clatd);
    }
    log_state(supervisor, obstacle);
    if (supervisor->ready_by != NEVER &&
        (has_settled(supervisor) || clock_now() >= supervisor->ready_by)) {
        service_notify("READY=1");
        supervisor->ready_by = NEVER;
    }
    host_events_follow(&supervisor->events);
    timer_advance(&supervisor->timer, earliest(plan->holds_until, supervisor->ready_by));
    if (supervisor->here.next_start > clock_now())
        timer_advance(&supervisor->timer, supervisor->here.next_start);
    if (obstacle && supervisor->here.untaken_at > clock_now())
        timer_advance(&supervisor->timer, supervisor->here.untaken_at);
}

static void answer_status(void *context, int listener)
{
    const struct supervisor *supervisor = context;
    const struct clat_refusal *refusal = &supervisor->clatd.refusal;
    json_t *status = NULL;

    if (supervisor->clatd.pid)
        status = describe_clatd(&supervisor->clatd);
    else if (supervisor->engine.device.has_route)
        status = describe_engine(&supervisor->engine);
    else if (supervisor->obstacle)
        status = json_pack("{ss}", "obstacle", supervisor->obstacle);
    else
        status =
            json_pack("{ss}", "obstacle",
                      engine_is_running(&supervisor->engine) ? "it waits for the NAT64 to answer"
                                                             : "it has failed, and will try again");
    if (refusal->cure)
        json_object_update_new(
            status, json_pack("{ss ss}", "refusal", refusal->reason, "cure", refusal->cure));
    clat_status_answer(listener, must(status));
}

static void on_signal(void *context, int number)
{
    struct supervisor *supervisor = context;

    supervisor->must_stop |= number != SIGCHLD && number != SIGCONT;
    /* The end of a tool that a step has run must not cause another step. */
    if (number != SIGCHLD || clatd_has_exited(&supervisor->clatd))
        timer_advance(&supervisor->timer, clock_now());
}

static bool is_root(void)
{
    if (geteuid() != 0)
        say("a CLAT needs root; run `sudo systemctl enable --now nat64srv-clat`");
    return geteuid() == 0;
}

static void clean_up(struct clatd *clatd)
{
    engine_clean_up();
    clatd_clean_up(clatd);
}

int clat_supervise(struct loaded_config *loaded, bool is_cautious)
{
    static struct supervisor supervisor;
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};
    struct loop *loop = &supervisor.loop;

    if (!is_root())
        return EXIT_NOT_FOUND;
    supervisor = (struct supervisor){loaded, loaded->stamp, is_cautious,
                                     .ready_by = clock_now() + LONGEST_START,
                                     .clatd.leftovers.record = service_claim("clat", &directory)};
    if (supervisor.clatd.leftovers.record < 0)
        return EXIT_NOT_FOUND;
    clean_up(&supervisor.clatd);
    if (supervisor.clatd.leftovers.config.has_settings && !clatd_is_installed())
        say("warning: clatd is not installed, so /etc/clatd.conf does not apply");
    loop_open(loop);
    timer_open(&supervisor.timer, loop, step, &supervisor);
    if (!host_events_open(&supervisor.events, loop, &supervisor.plan, &supervisor.timer)) {
        say("cannot watch the network: %s", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    engine_open(&supervisor.engine, loop, &supervisor.timer, is_cautious);
    probe_open(&supervisor.host_probe, loop, &supervisor.plan.pool, &supervisor.timer);
    watcher_start(&supervisor.status, loop, clat_status_listen(), answer_status, &supervisor);
    service_watch_signals(loop, on_signal, &supervisor);
    for (step(&supervisor); !supervisor.must_stop;)
        loop_step(loop);
    service_notify("STOPPING=1");
    stop(&supervisor);
    return EXIT_GOOD;
}

int clat_clean_up(void)
{
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};
    struct clatd clatd = {0};

    if (!is_root())
        return EXIT_NOT_FOUND;
    if (directory_open(&directory, DIRECTORY_SHARED, network_namespace_id()) &&
        directory_is_locked(&directory, "clat"))
        return EXIT_GOOD;
    directory_close(&directory);
    clatd.leftovers.record = service_claim("clat", &directory);
    if (clatd.leftovers.record < 0)
        return EXIT_NOT_FOUND;
    clean_up(&clatd);
    return EXIT_GOOD;
}
