#include "clat/supervisor.h"

#include "clat/clatd.h"
#include "clat/command.h"
#include "helper/on_demand.h"
#include "net/ipv4_uplink.h"
#include "net/network.h"
#include "net/service_manager.h"
#include "net/source_address.h"
#include "os/route_probe.h"
#include "state/state_directory.h"

#include <signal.h>
#include <string.h>

static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(60);

/* What a running clatd depends on. */
struct plan {
    struct prefix prefix;
    struct address source;
    uint32_t ifindex;
};

struct supervisor {
    struct clatd clatd;
    struct plan plan; /* of the last start */
    millis started;
    millis pause; /* after the last failure */
    millis next_start;
    const char *obstacle; /* the last one that was logged */
};

/* Without the daemon, we are one more program that starts discoveries as it needs them. */
static bool find_prefix(struct prefix *prefix)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());
    bool had_one = catalog_active_pool(&snapshot->state.catalog, clock_now());

    on_demand(CALLER_OPTED_IN, had_one ? STAKE_FRESHNESS : STAKE_PREFIX, &snapshot);

    const struct pool *active = catalog_active_pool(&snapshot->state.catalog, clock_now());

    if (active)
        *prefix = active->prefix;
    return active;
}

/* Returns why no CLAT of ours should run, or NULL. */
static const char *make_plan(struct supervisor *supervisor, struct plan *plan,
                             struct ipv4_uplink *uplink)
{
    struct clatd *clatd = &supervisor->clatd;

    if (!clatd->pid)
        leftovers_read_config(&clatd->leftovers);

    bool has_prefix = find_prefix(&plan->prefix);
    struct address peer = {AF_INET6, .v6 = plan->prefix.bits};

    plan->ifindex = has_prefix ? network_exit_for(&peer.v6) : 0;
    if (!ipv4_uplink_read(uplink, plan->ifindex, clatd->pid ? clatd->leftovers.link : NULL))
        return "the IPv4 routes cannot be read";
    if (uplink->clat_link[0] || (!clatd->pid && if_nametoindex(clatd->leftovers.link)))
        return "this host has another CLAT";
    if (uplink->is_native)
        return "this host has a native IPv4 default route";
    if (!has_prefix)
        return "no NAT64 prefix is known";
    return route_source(&peer, &plan->source) && !IN6_IS_ADDR_LINKLOCAL(&plan->source.v6)
               ? NULL
               : "this host has no route to the NAT64 prefix";
}

/* A new temporary address beside the old one is no reason to break connections. */
static bool still_holds(const struct plan *old, const struct plan *plan)
{
    return prefix_equal(&old->prefix, &plan->prefix) && old->ifindex == plan->ifindex &&
           memcmp(&old->source.v6, &plan->source.v6, 8) == 0 && address_is_this_host(&old->source);
}

static void back_off(struct supervisor *supervisor)
{
    millis now = clock_now();

    supervisor->pause = now - supervisor->started > LONGEST_PAUSE
                            ? FIRST_PAUSE
                            : earliest(latest(2 * supervisor->pause, FIRST_PAUSE), LONGEST_PAUSE);
    supervisor->next_start = now + supervisor->pause;
    say("clatd has ended; starting it again in %d s", (int)(supervisor->pause / 1000));
}

/* With the dead route's own metric, ours takes only the packets that it would have swallowed, and
 * it goes with the link. The MTU is clatd's. */
static void outrank_dead_route(const char *link, uint32_t metric)
{
    char text[12];

    text_format(text, sizeof text, "%u", metric);
    if (kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL) == ROUTE_DEAD)
        RUN("ip", "-4", "route", "prepend", "default", "dev", link, "metric", text, "mtu", "1260");
}

static void step(struct supervisor *supervisor)
{
    struct clatd *clatd = &supervisor->clatd;
    struct ipv4_uplink uplink;
    struct plan plan = {0};

    if (clatd->pid && clatd_has_ended(clatd))
        back_off(supervisor);

    const char *obstacle = make_plan(supervisor, &plan, &uplink);

    if (obstacle && obstacle != supervisor->obstacle)
        say("the CLAT is off: %s", obstacle);
    supervisor->obstacle = obstacle;
    if (obstacle || !still_holds(&supervisor->plan, &plan)) {
        supervisor->next_start = supervisor->pause = 0;
        if (clatd->pid) {
            clatd_stop(clatd);
            return;
        }
    }
    if (clatd->pid && uplink.has_dead_route)
        outrank_dead_route(clatd->leftovers.link, uplink.dead_metric);
    if (obstacle || clatd->pid || clock_now() < supervisor->next_start)
        return;
    say("starting clatd for %s, from %s", prefix_text(&plan.prefix).text,
        address_text(&plan.source).text);
    supervisor->plan = plan;
    supervisor->started = clock_now();
    if (!clatd_start(clatd, &plan.prefix))
        back_off(supervisor);
}

/* Its tun device outlives a CLAT that was killed along with us, but has no carrier. */
static void clean_up_after_last_run(struct leftovers *leftovers)
{
    leftovers_read_config(leftovers);
    if (!RUN("sh", "-c", "ip link show dev \"$0\" | grep -q LOWER_UP", leftovers->link))
        leftovers_remove(leftovers);
}

int clat_supervise(void)
{
    static const int watched[] = {SIGTERM, SIGINT, SIGHUP, SIGCHLD};
    static struct supervisor supervisor;
    CLEANUP(directory_close) struct state_directory directory = {.descriptor = -1};
    sigset_t signals;
    int received = 0;

    if (!clatd_can_run())
        return EXIT_NOT_FOUND;
    supervisor.clatd.leftovers.record = service_claim("clat", &directory);
    if (supervisor.clatd.leftovers.record < 0)
        return EXIT_NOT_FOUND;
    clean_up_after_last_run(&supervisor.clatd.leftovers);
    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(watched); i++)
        sigaddset(&signals, watched[i]);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    service_notify("READY=1");
    while (received <= 0 || received == SIGCHLD) {
        step(&supervisor);
        received = sigtimedwait(&signals, NULL, &(struct timespec){.tv_sec = 1});
    }
    service_notify("STOPPING=1");
    if (supervisor.clatd.pid)
        clatd_stop(&supervisor.clatd);
    return EXIT_GOOD;
}
