#include "clat/clatd/clatd.h"

#include "clat/clatd/local_rule.h"
#include "clat/clatd/private_filter.h"
#include "clat/clatd/trial_address.h"
#include "net/command.h"
#include "net/service_manager.h"
#include "net/source_address.h"
#include "os/command_search.h"
#include "os/route_probe.h"

#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static const millis TIME_TO_STOP = SECONDS(3);

struct mtu_text {
    char text[12];
};

bool clatd_is_installed(void)
{
    command_extend_path(); /* clatd finds its own tools there too */
    return command_find("clatd", (char[PATH_MAX]){0});
}

static bool has_own_address(const struct clatd *clatd)
{
    return !IN6_IS_ADDR_UNSPECIFIED(&clatd->own_address);
}

const struct in6_addr *clatd_address(const struct clatd *clatd)
{
    return has_own_address(clatd) ? &clatd->own_address : &clatd->plan.source;
}

void clatd_forget_network(struct clatd *clatd)
{
    clatd->refusal.cure = NULL;
    clatd->own_address = in6addr_any;
}

bool clatd_is_translating(const struct clatd *clatd)
{
    return link_details_of(if_nametoindex(clatd->leftovers.config.link)).has_carrier;
}

static struct mtu_text mtu_of(const struct clatd *clatd)
{
    struct mtu_text mtu;

    if (*clatd->leftovers.config.mtu)
        stpcpy(mtu.text, clatd->leftovers.config.mtu);
    else
        text_format(mtu.text, sizeof mtu.text, "%u", plan_ipv4_mtu(&clatd->plan));
    return mtu;
}

static void choose_address(struct clatd *clatd, bool must_share)
{
    const struct clatd_config *config = &clatd->leftovers.config;
    const struct plan *plan = &clatd->plan;

    if (must_share || config->sets_ipv6 ||
        !(has_own_address(clatd) || (address_is_from_slaac(&plan->source, plan->uplink.ifindex) &&
                                     trial_address_claim(plan, config->ipv4, &clatd->own_address))))
        clatd->own_address = in6addr_any;
}

static bool start(struct clatd *clatd)
{
    const struct prefix *whole = &clatd->plan.grant.pool.prefix;
    char prefix[80];
    char mtu[80];
    char address[80];
    const char *arguments[] = {
        "clatd", prefix, "v4-conncheck-enable=no", mtu, has_own_address(clatd) ? address : NULL,
        NULL};
    struct ip6_range range = prefix_range(whole); /* clatd takes no suffix */

    text_format(prefix, sizeof prefix, "plat-prefix=%s", ip6_range_text(&range).text);
    text_format(mtu, sizeof mtu, "v4-defaultroute-mtu=%s", mtu_of(clatd).text);
    text_format(address, sizeof address, "clat-v6-addr=%s", ip6_text(&clatd->own_address).text);
    if (clatd->plan.grant.pool.offer.method == METHOD_FALLBACK &&
        !private_filter_place(clatd->leftovers.config.link, &clatd->plan.grant.private_ranges)) {
        say("clatd is not started, as nft cannot keep private addresses from the fallback");
        return false;
    }
    say("starting clatd for %s, from %s", ip6_range_text(&range).text,
        ip6_text(clatd_address(clatd)).text);
    leftovers_note(&clatd->leftovers, has_own_address(clatd) ? &clatd->own_address : NULL,
                   clatd->plan.uplink.ifindex);
    local_rule_place(1);

    int error = command_start(&clatd->pid, arguments, environ, NULL);

    if (error) {
        clatd->pid = 0;
        leftovers_remove(&clatd->leftovers);
        say("cannot run clatd: %s", strerror(error));
    }
    return !error;
}

bool clatd_has_exited(const struct clatd *clatd)
{
    siginfo_t end = {0};

    return clatd->pid && waitid(P_PID, (id_t)clatd->pid, &end, WEXITED | WNOHANG | WNOWAIT) == 0 &&
           end.si_pid;
}

static bool has_ended(struct clatd *clatd)
{
    int status = 0;

    if (!clatd_has_exited(clatd))
        return false;
    /* It is reaped last, so that its number cannot yet be another group's. */
    kill(-clatd->pid, SIGKILL);
    waitpid(clatd->pid, &status, 0);
    clatd->pid = 0;
    if (status != 0)
        leftovers_remove(&clatd->leftovers);
    else if (clatd->plan.grant.pool.offer.method == METHOD_FALLBACK)
        private_filter_remove();
    local_rule_place(0);
    leftovers_dismiss(&clatd->leftovers);
    return true;
}

/* clatd ignores the signal while TAYGA runs, and cleans up when TAYGA has ended. */
void clatd_stop(struct clatd *clatd)
{
    millis deadline = clock_now() + TIME_TO_STOP;

    if (!clatd->pid)
        return;
    kill(-clatd->pid, SIGTERM);
    while (!has_ended(clatd)) {
        if (clock_now() >= deadline)
            kill(-clatd->pid, SIGKILL);
        sleep_briefly();
    }
}

/* A new temporary address beside the old one is no reason to break connections. systemd-networkd
 * deletes clatd's rule whenever it configures a link. */
static bool still_serves(const struct clatd *clatd, const struct plan *plan)
{
    return plan_is_for_same_attachment(&clatd->plan, plan) && clatd->plan.mtu == plan->mtu &&
           plan_carries_same_addresses(&clatd->plan, plan) &&
           (has_own_address(clatd) ||
            address_is_this_host(&(struct address){AF_INET6, .v6 = clatd->plan.source})) &&
           (!clatd_is_translating(clatd) || first_rule_is_clatds());
}

/* Our route has the dead route's metric, so it takes only the packets that the dead route would
 * have swallowed. It disappears with the CLAT's link. */
static void outrank_dead_route(const struct clatd *clatd, uint32_t metric)
{
    char text[12];
    struct mtu_text mtu = mtu_of(clatd);

    text_format(text, sizeof text, "%u", metric);
    RUN("ip", "-4", "route", "prepend", "default", "dev", clatd->leftovers.config.link, "metric",
        text, "mtu", mtu.text);
}

bool clatd_follow(struct clatd *clatd, const struct plan *plan, bool must_share_address)
{
    struct clat_refusal *refusal = &clatd->refusal;

    if (has_ended(clatd)) {
        if (clat_is_refused(&clatd->plan.grant.pool.prefix, refusal))
            say("%s. %s", refusal->reason, refusal->cure);
        else
            refusal->cure = NULL;
        return false;
    }
    if (clatd->pid && still_serves(clatd, plan)) {
        if (plan->ipv4.dead_route_is_first && clatd_is_translating(clatd) &&
            kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL) == ROUTE_DEAD)
            outrank_dead_route(clatd, plan->ipv4.dead_metric);
        return true;
    }
    clatd_stop(clatd);
    clatd->plan = *plan;
    choose_address(clatd, must_share_address);
    return start(clatd);
}

/* Its tun device outlives a CLAT that was killed along with us, but has no carrier. */
void clatd_clean_up(struct clatd *clatd)
{
    clatd_config_read(&clatd->leftovers.config);
    if (!clatd_is_translating(clatd))
        leftovers_remove(&clatd->leftovers);
    local_rule_repair();
}
