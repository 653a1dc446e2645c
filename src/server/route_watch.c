#include "server/route_watch.h"

#include "core/hash.h"

/* Only for a default route does it matter whether its link has a carrier. */
static void hash_route(struct nlmsghdr *reply, void *context)
{
    struct rtmsg *route = NLMSG_DATA(reply);
    uint64_t *hash = context;

    if (route->rtm_dst_len > 0)
        route->rtm_flags = 0;
    *hash = hash_bytes(*hash, route, NLMSG_PAYLOAD(reply, 0));
}

static uint64_t hash_ipv4_routes(void)
{
    uint64_t hash = 0;

    rtnetlink_list(RTM_GETROUTE, AF_INET, hash_route, &hash);
    return hash;
}

/* Every link gets link-local and multicast routes, and they affect none of our replies. */
static bool is_for_its_link_alone(const struct kernel_change *change)
{
    const struct in6_addr *to = &change->destination.v6;

    return change->kind == CHANGE_ROUTE && change->family == AF_INET6 &&
           (IN6_IS_ADDR_LINKLOCAL(to) || IN6_IS_ADDR_MULTICAST(to));
}

static void on_change(void *context, const struct kernel_change *change)
{
    struct route_watch *watch = context;

    watch->has_link_changed |= change->kind == CHANGE_LINK;
    if (change->kind != CHANGE_LINK && !is_for_its_link_alone(change))
        watch->news = NEWS_OF_ROUTES;
    else if (watch->news == NEWS_NONE)
        watch->news = NEWS_OF_A_LINK;
    timer_advance(&watch->report, clock_now());
}

/* The kernel tells of IPv6 routes one by one. IPv4 ones go with their link without a word. */
static void report(void *context)
{
    struct route_watch *watch = context;
    uint64_t before = watch->ipv4_routes;

    if (watch->has_link_changed)
        watch->ipv4_routes = hash_ipv4_routes();
    if (watch->news != NEWS_NONE)
        watch->on_news(watch->context, watch->ipv4_routes == before ? watch->news : NEWS_OF_ROUTES);
    watch->news = NEWS_NONE;
    watch->has_link_changed = false;
}

bool route_watch_start(struct route_watch *watch, struct loop *loop,
                       void (*on_news)(void *context, enum route_news news), void *context)
{
    *watch = (struct route_watch){.on_news = on_news, .context = context};
    timer_open(&watch->report, loop, report, watch);
    if (!kernel_watch_start(&watch->kernel, loop, IPV4_GROUPS | IPV6_ROUTING_GROUPS, on_change,
                            watch))
        return false;
    watch->ipv4_routes = hash_ipv4_routes();
    return true;
}

void route_watch_read(struct route_watch *watch)
{
    kernel_watch_read(&watch->kernel);
    report(watch);
}
