#include "check/parts.h"

#include "net/ipv4_uplink.h"
#include "net/ping.h"
#include "net/trace.h"
#include "os/files.h"
#include "os/route_probe.h"

#include <poll.h>
#include <unistd.h>

#define TELL_THE_OPERATOR                                                                          \
    "Unless ICMP is filtered, the NAT64 or the route to it is down. Tell the operator, or name "   \
    "another under `prefixes` in the config."

enum {
    FARTHEST_TRANSLATOR = 16, /* hops */
};

static bool answers_ping(int descriptor, const struct in6_addr *target)
{
    uint64_t token = (uint64_t)clock_now() << 32 | (uint32_t)getpid();
    struct in6_addr from;

    for (size_t i = 0; i < PING_TRIES; i++) {
        millis until = clock_now() + ping_waits[i];

        ping_send(descriptor, target, token);
        while (poll(&(struct pollfd){descriptor, POLLIN, 0}, 1,
                    (int)latest(until - clock_now(), 0)) > 0 &&
               clock_now() < until)
            if (ping_receive(descriptor, token, &from) && ip6_equal(&from, target))
                return true;
    }
    return false;
}

static bool is_in_prefix(const struct address *sender, bool is_unreachable, const void *prefix)
{
    struct in_addr v4;

    (void)is_unreachable;
    return prefix_extract(prefix, &sender->v6, &v4);
}

/* With no address to ping, an error from the translator or from beyond it shows that it works. */
static void check_translator(struct diagnosis *run, const struct pool *pool, enum level fault)
{
    AUTO_CLOSE int descriptor = ping_open();
    struct address sample = {AF_INET6, .v6 = prefix_embed(&pool->prefix, ANY_GLOBAL_IPV4)};
    struct address_text prefix = prefix_text(&pool->prefix);
    struct in6_addr target;

    run->subject = "translator";
    if (descriptor >= 0 && ping_target(pool, &target)) {
        bool answers = answers_ping(descriptor, &target);

        report(run, answers ? LEVEL_OK : fault, answers ? NULL : TELL_THE_OPERATOR,
               "%s %s pings at %s", ip4_text(pool->translator).text,
               answers ? "answers" : "does not answer", ip6_text(&target).text);
    } else if (trace_path(&sample, 1, FARTHEST_TRANSLATOR, is_in_prefix, &pool->prefix)) {
        report(run, LEVEL_OK, NULL, "that of %s answers", prefix.text);
    } else {
        report(run, LEVEL_WARNING, TELL_THE_OPERATOR, "that of %s does not answer", prefix.text);
    }
}

/* Returns the IPv4 address of one of them, or else that of no host in particular. */
static struct in_addr check_translators(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = catalog_active_pool(catalog, clock_now());
    struct entry used = decide_for_any_host(catalog);
    struct in6_addr target;

    if (!active)
        return ANY_GLOBAL_IPV4;
    check_translator(run, active, used.prefix_count > 1 ? LEVEL_WARNING : LEVEL_FAILED);
    for (size_t i = 1; i < used.prefix_count; i++)
        for (const struct pool *pool = active + 1; pool < catalog->pools + catalog->pool_count;
             pool++)
            if (prefix_equal(&pool->prefix, &used.prefixes[i])) {
                check_translator(run, pool, LEVEL_WARNING);
                break;
            }
    return ping_target(active, &target) ? active->translator : ANY_GLOBAL_IPV4;
}

static bool is_beyond_gateway(const struct address *sender, bool is_unreachable, const void *target)
{
    return !is_unreachable || sender->v4.s_addr == ((const struct in_addr *)target)->s_addr;
}

/* The CLAT itself takes up to three hops: into its link, through it, and out again. */
static void check_clat(struct diagnosis *run, const struct address *target)
{
    struct ipv4_uplink uplink;

    ipv4_uplink_read(&uplink, 0, NULL);
    run->subject = "CLAT";
    if (trace_path(target, 5, FARTHEST_TRANSLATOR, is_beyond_gateway, &target->v4))
        report(run, LEVEL_OK, NULL, "%s carries IPv4, and names go by direct IPv6",
               uplink.clat_link);
    else
        report(run, LEVEL_WARNING,
               "If IPv4 does not work, run `sudo systemctl restart nat64srv-clat`; `journalctl -u "
               "nat64srv-clat` has its log.",
               "nothing answers through %s", uplink.clat_link);
}

static void check_native_route(struct diagnosis *run, const struct catalog *catalog,
                               enum ipv4_route route, const struct address *translator)
{
    struct address anywhere = {AF_INET, .v4 = ANY_GLOBAL_IPV4};
    const struct address *target = route == ROUTE_DEFAULT ? translator : &anywhere;
    const char *way =
        route == ROUTE_DEFAULT ? "the default route" : "a tunnel or a route for public addresses";

    if (trace_path(target, 2, 4, is_beyond_gateway, &target->v4))
        report(run, LEVEL_OK, NULL, "%s leads beyond its gateway, so it is preferred", way);
    else if (!decide_for_any_host(catalog).is_forced)
        report(run, LEVEL_WARNING,
               "If IPv4 does not work, set `synthesize: always` or remove the route.",
               "%s keeps names from being synthesised, but nothing beyond its gateway answers",
               way);
}

void check_paths(struct diagnosis *run, const struct catalog *catalog)
{
    struct address target = {AF_INET, .v4 = check_translators(run, catalog)};
    enum ipv4_route route = kernel_routes.to_ipv4(ANY_GLOBAL_IPV4, NULL);

    run->subject = "IPv4 route";
    if (route == ROUTE_DEAD)
        report(run, LEVEL_WARNING,
               "Names are synthesised despite it. Remove it with `sudo ip route del default`.",
               "the default route has a link-local source address, or its link is down");
    else if (route == ROUTE_CLAT)
        check_clat(run, &target);
    else if (route != ROUTE_NONE)
        check_native_route(run, catalog, route, &target);
}
