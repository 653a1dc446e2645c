#include "clat/supervisor.h"

#include "clat/carrier.h"
#include "clat/clatd.h"
#include "clat/own_address.h"
#include "helper/on_demand.h"
#include "net/clat_refusal.h"
#include "net/command.h"
#include "net/ipv4_uplink.h"
#include "net/network.h"
#include "net/service_manager.h"
#include "net/source_address.h"
#include "os/route_probe.h"
#include "state/state_directory.h"

#include <signal.h>
#include <string.h>
#include <sys/param.h>

static const millis FIRST_PAUSE = SECONDS(1);
static const millis LONGEST_PAUSE = SECONDS(60);
static const millis LONGEST_START = SECONDS(30);

/* IPv6's header is 20 bytes longer, and a fragment needs 8 more. */
static const unsigned TRANSLATION_OVERHEAD = 28;
static const unsigned TUN_MTU = 1500; /* clatd sets only the route's */

/* What a running clatd depends on. */
struct plan {
    struct prefix prefix;
    struct address source;
    uint32_t ifindex;
    uint32_t carrier_changes; /* it may be another network now, and the proxy entry is gone */
    unsigned mtu;
};

struct supervisor {
    struct clatd clatd;
    struct plan plan; /* of the last start */
    struct clatd_settings settings;
    bool awaits_prefix;
    millis started;
    millis pause; /* after the last failure */
    millis next_start;
    const char *obstacle; /* the last one that was logged */
};

/* Without the daemon, we are one more program that starts discoveries as it needs them. */
static bool find_prefix(struct prefix *prefix, bool *is_awaited)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());
    bool had_one = catalog_active_pool(&snapshot->state.catalog, clock_now());

    on_demand(CALLER_OPTED_IN, had_one ? STAKE_FRESHNESS : STAKE_PREFIX, &snapshot);

    const struct pool *active = catalog_active_pool(&snapshot->state.catalog, clock_now());

    if (active) /* clatd takes no suffix */
        *prefix = (struct prefix){prefix_range(&active->prefix).base, active->prefix.length};
    *is_awaited = !active && state_phase(&snapshot->state, clock_now()) == PHASE_DISCOVERING;
    return active;
}

/* Returns why no CLAT of ours should run, or NULL. */
static const char *make_plan(struct supervisor *supervisor, struct plan *plan,
                             struct ipv4_uplink *uplink)
{
    struct clatd *clatd = &supervisor->clatd;
    struct clatd_config *config = &clatd->leftovers.config;

    if (!clatd->pid)
        clatd_config_read(config);

    bool has_prefix = find_prefix(&plan->prefix, &supervisor->awaits_prefix);
    struct address peer = {AF_INET6, .v6 = plan->prefix.bits};

    plan->ifindex = has_prefix ? network_exit_for(&peer.v6) : 0;
    if (!ipv4_uplink_read(uplink, plan->ifindex, clatd->pid ? config->link : NULL))
        return "the IPv4 routes cannot be read";
    if (uplink->clat_link[0] || (!clatd->pid && if_nametoindex(config->link)))
        return "this host has another CLAT";
    if (uplink->is_native)
        return "this host has a native IPv4 default route";
    if (!has_prefix)
        return "no NAT64 prefix is known";
    plan->carrier_changes = carrier_of(plan->ifindex).changes;
    plan->mtu = route_mtu(&peer.v6);
    return route_source(&peer, &plan->source) && !IN6_IS_ADDR_LINKLOCAL(&plan->source.v6)
               ? NULL
               : "this host has no route to the NAT64 prefix";
}

static bool has_own_address(const struct supervisor *supervisor)
{
    return !IN6_IS_ADDR_UNSPECIFIED(&supervisor->settings.own_address);
}

/* A new temporary address beside the old one is no reason to break connections. */
static bool still_holds(const struct supervisor *supervisor, const struct plan *plan)
{
    const struct plan *old = &supervisor->plan;

    return prefix_equal(&old->prefix, &plan->prefix) && old->ifindex == plan->ifindex &&
           old->carrier_changes == plan->carrier_changes && old->mtu == plan->mtu &&
           memcmp(&old->source.v6, &plan->source.v6, 8) == 0 &&
           (has_own_address(supervisor) || address_is_this_host(&old->source));
}

static void back_off(struct supervisor *supervisor)
{
    millis now = clock_now();
    struct clat_refusal refusal;

    supervisor->pause = now - supervisor->started > LONGEST_PAUSE
                            ? FIRST_PAUSE
                            : earliest(latest(2 * supervisor->pause, FIRST_PAUSE), LONGEST_PAUSE);
    supervisor->next_start = now + supervisor->pause;
    if (clat_is_refused(&supervisor->plan.prefix, &refusal))
        say("%s. %s", refusal.reason, refusal.cure);
    say("clatd has ended; starting it again in %d s", (int)(supervisor->pause / 1000));
}

/* Our route has the dead route's metric, so it takes only the packets that the dead route would
 * have swallowed. It disappears with the CLAT's link. */
static void outrank_dead_route(const char *link, uint32_t metric, const char *mtu)
{
    char text[12];

    text_format(text, sizeof text, "%u", metric);
    if (kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL) == ROUTE_DEAD)
        RUN("ip", "-4", "route", "prepend", "default", "dev", link, "metric", text, "mtu", mtu);
}

static void start(struct supervisor *supervisor, const struct plan *plan)
{
    const struct clatd_config *config = &supervisor->clatd.leftovers.config;
    struct clatd_settings *settings = &supervisor->settings;
    struct in6_addr own = settings->own_address; /* kept through a crash, with its connections */

    if (config->sets_ipv6 ||
        !(has_own_address(supervisor) ||
          (address_is_from_slaac(&plan->source.v6, plan->ifindex) &&
           own_address_claim(&plan->source.v6, plan->ifindex, &plan->prefix, config->ipv4, &own))))
        own = in6addr_any;
    *settings = (struct clatd_settings){plan->prefix, plan->ifindex, own};
    if (*config->mtu)
        stpcpy(settings->mtu, config->mtu);
    else
        text_format(settings->mtu, sizeof settings->mtu, "%u",
                    MIN(plan->mtu - TRANSLATION_OVERHEAD, TUN_MTU));
    say("starting clatd for %s, from %s", prefix_text(&plan->prefix).text,
        ip6_text(has_own_address(supervisor) ? &own : &plan->source.v6).text);
    supervisor->plan = *plan;
    supervisor->started = clock_now();
    if (!clatd_start(&supervisor->clatd, settings))
        back_off(supervisor);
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
    if (obstacle || !still_holds(supervisor, &plan)) {
        supervisor->settings.own_address = in6addr_any;
        supervisor->next_start = supervisor->pause = 0;
        if (clatd->pid) {
            clatd_stop(clatd);
            return;
        }
    }
    if (clatd->pid && uplink.has_dead_route)
        outrank_dead_route(clatd->leftovers.config.link, uplink.dead_metric,
                           supervisor->settings.mtu);
    if (!obstacle && !clatd->pid && clock_now() >= supervisor->next_start)
        start(supervisor, &plan);
}

static bool is_translating(const struct leftovers *leftovers)
{
    return carrier_of(if_nametoindex(leftovers->config.link)).is_present;
}

/* Whether the services that need IPv4 have nothing more to wait for. */
static bool has_settled(const struct supervisor *supervisor)
{
    if (supervisor->clatd.pid)
        return is_translating(&supervisor->clatd.leftovers);
    return supervisor->obstacle ? !supervisor->awaits_prefix : supervisor->pause > 0;
}

/* Its tun device outlives a CLAT that was killed along with us, but has no carrier. */
static void clean_up_after_last_run(struct leftovers *leftovers)
{
    clatd_config_read(&leftovers->config);
    if (!is_translating(leftovers))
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
    for (millis ready_by = clock_now() + LONGEST_START; received <= 0 || received == SIGCHLD;) {
        step(&supervisor);
        if (ready_by && (has_settled(&supervisor) || clock_now() >= ready_by)) {
            service_notify("READY=1");
            ready_by = 0;
        }
        received = sigtimedwait(&signals, NULL,
                                ready_by ? &(struct timespec){.tv_nsec = 100000000}
                                         : &(struct timespec){.tv_sec = 1});
    }
    service_notify("STOPPING=1");
    if (supervisor.clatd.pid)
        clatd_stop(&supervisor.clatd);
    return EXIT_GOOD;
}
