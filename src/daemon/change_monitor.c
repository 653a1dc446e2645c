#include "daemon/change_monitor.h"

#include "net/file_watch.h"
#include "net/vpn.h"
#include "os/files.h"

#include <errno.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Changes come in bursts. */
static const millis SETTLING_TIME = 40;
/* Per burst, so that a flood of renewals does not make us read the network for each message. */
static const unsigned MOST_EARLY_LOOKS = 4;

/* With no default route anywhere, any link may lead to the resolver. */
static void lose(struct change_monitor *monitor, uint32_t ifindex, bool may_lead_to_resolver)
{
    bool led_to_resolver =
        may_lead_to_resolver && network_role_of(&monitor->network, ifindex) >= LINK_POSSIBLE_UPLINK;

    monitor->has_changed |= led_to_resolver;
    monitor->handlers->link_lost(monitor->context, ifindex, led_to_resolver);
}

static void note_first_sign(struct change_monitor *monitor)
{
    if (!monitor->has_changed)
        monitor->handlers->first_sign(monitor->context);
    monitor->has_changed = true;
    timer_advance(&monitor->network_check, clock_now() + SETTLING_TIME);
}

static bool contains(const struct link_address *list, size_t count, const struct link_address *item,
                     size_t bytes)
{
    for (size_t i = 0; i < count; i++)
        if (list[i].ifindex == item->ifindex &&
            memcmp(list[i].address.s6_addr, item->address.s6_addr, bytes) == 0)
            return true;
    return false;
}

enum extent {
    UPLINKS,
    ALL_LINKS,
};

/* Temporary addresses come and go within their prefix. */
static bool includes(const struct network *network, const struct network *part, enum extent extent)
{
    for (size_t i = 0; i < part->address_count; i++)
        if ((extent == ALL_LINKS ||
             network_role_of(part, part->addresses[i].ifindex) > LINK_SIDE) &&
            !contains(network->addresses, network->address_count, &part->addresses[i],
                      part->addresses[i].temporary ? 8 : 16))
            return false;
    for (size_t i = 0; i < part->router_count; i++)
        if (!contains(network->routers, network->router_count, &part->routers[i], 16))
            return false;
    for (size_t i = 0; i < part->link_count; i++)
        if (part->links[i].role == LINK_UPLINK &&
            network_role_of(network, part->links[i].ifindex) != LINK_UPLINK)
            return false;
    return network->main_uplink == part->main_uplink && network->vpn == part->vpn;
}

/* The subnets of the link that the state rests on, or if there are none, all that it had. */
static struct subnet_list subnets_of(const struct change_monitor *monitor, uint32_t ifindex)
{
    const struct subnet_list *published = &monitor->published->subnets;
    const struct network *network = &monitor->network;
    struct subnet_list list = {0};

    for (size_t i = 0; i < published->count; i++)
        if (published->subnets[i].ifindex == ifindex)
            list.subnets[list.count++] = published->subnets[i];
    for (size_t i = 0, end = list.count ? 0 : network->address_count; i < end; i++)
        if (network->addresses[i].ifindex == ifindex)
            subnets_add(&list, ifindex, &network->addresses[i].address);
    return list;
}

/* A subnet that is only deprecated, beside another that is not, is being renumbered. */
static bool has_left(const struct change_monitor *monitor, const struct network *now,
                     uint32_t ifindex)
{
    struct subnet_list list = subnets_of(monitor, ifindex);

    for (size_t i = 0; i < list.count; i++) {
        struct link_address subnet = {ifindex};

        memcpy(&subnet.address, list.subnets[i].bits, sizeof list.subnets[i].bits);
        if (network_has_subnet_of(now, &subnet))
            return false;
    }
    return !network_link(now, ifindex) ||
           (list.count > 0 &&
            (!network_has_address_on(now, ifindex) || subnets_compare(&list) == SUBNETS_GONE));
}

static void check_network(void *context)
{
    struct change_monitor *monitor = context;
    const struct network *before = &monitor->network;
    struct network now;

    monitor->early_looks = 0;
    if (!network_read_with(&now, &monitor->routes)) {
        timer_set(&monitor->network_check, clock_now() + SECONDS(1));
        return;
    }

    bool uplink_has_address = network_role_of(&now, now.addresses[0].ifindex) == LINK_UPLINK;

    for (size_t i = 0; i < before->link_count; i++) {
        uint32_t ifindex = before->links[i].ifindex;

        /* Beside a working uplink, another link takes nothing with it but its own offers. */
        if (has_left(monitor, &now, ifindex))
            lose(monitor, ifindex,
                 ifindex == before->main_uplink || network_role_of(&now, ifindex) == LINK_UPLINK ||
                     !uplink_has_address);
    }

    bool changed = monitor->has_changed || !includes(before, &now, UPLINKS) ||
                   !includes(&now, before, UPLINKS);
    bool side_changed = !includes(before, &now, ALL_LINKS) || !includes(&now, before, ALL_LINKS);

    monitor->network = now;
    monitor->has_changed = false;
    monitor->handlers->routes_changed(monitor->context);
    if (changed)
        monitor->handlers->network_changed(monitor->context);
    else if (side_changed)
        monitor->handlers->side_links_changed(monitor->context);
}

static void check_routes(void *context)
{
    struct change_monitor *monitor = context;

    if (network_main_uplink() != monitor->network.main_uplink ||
        vpn_tunnel() != monitor->network.vpn)
        note_first_sign(monitor);
    monitor->handlers->routes_changed(monitor->context);
}

/* The carrier, address or default route that makes a link usable. Most such messages only renew
 * one. */
static bool may_be_news(const struct change_monitor *monitor, const struct kernel_change *change)
{
    if (change->is_removal)
        return false;
    if (change->kind == CHANGE_LINK)
        return !network_link(&monitor->network, change->ifindex);
    return change->kind == CHANGE_ROUTE ||
           (change->kind == CHANGE_ADDRESS &&
            ((const struct ifaddrmsg *)NLMSG_DATA(change->message))->ifa_scope ==
                RT_SCOPE_UNIVERSE);
}

/* Readers drop the state as soon as those subnets have gone. */
static bool state_has_subnet_on(const struct state *state, uint32_t ifindex)
{
    for (size_t i = 0; i < state->subnets.count; i++)
        if (state->subnets.subnets[i].ifindex == ifindex)
            return true;
    return false;
}

/* Whether a change is to a link or an address that no prefix rests on, so that a look can wait. A
 * possible uplink becomes a real one only by a route, which is no such change. */
static bool can_wait(const struct change_monitor *monitor, const struct kernel_change *change)
{
    uint32_t ifindex = change->ifindex;
    enum link_role role = network_role_of(&monitor->network, ifindex);

    return (change->kind == CHANGE_LINK || change->kind == CHANGE_ADDRESS) &&
           !monitor->has_changed && ifindex != monitor->network.main_uplink &&
           (role <= LINK_SIDE || role == LINK_POSSIBLE_UPLINK) &&
           !(change->kind == CHANGE_ADDRESS && change->is_removal &&
             state_has_subnet_on(monitor->published, ifindex));
}

static void look_at_side_links(struct change_monitor *monitor)
{
    timer_advance(&monitor->network_check, side_pace_next(&monitor->side_pace, SETTLING_TIME));
}

static bool leads_to_a_prefix_or_out(const struct catalog *catalog,
                                     const struct kernel_change *route)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (route_change_covers(
                route, &(struct address){AF_INET6, .v6 = prefix_embed(&catalog->pools[i].prefix,
                                                                      well_known_address(0))}))
            return true;
    return route_change_covers(route, &(struct address){AF_INET6, .v6 = any_global_ipv6});
}

/* For a rule, or a route that is no default. */
static void on_ipv6_routing(struct change_monitor *monitor, const struct kernel_change *change,
                            bool is_links_first)
{
    bool matters = change->kind == CHANGE_RULE ||
                   leads_to_a_prefix_or_out(&monitor->published->catalog, change);

    if (matters)
        timer_advance(&monitor->route_check, clock_now() + SETTLING_TIME);
    /* A link may have become a dead end, or ceased to be one. */
    if (matters && change->is_removal)
        monitor->routes.is_current = false;
    if (matters || is_links_first)
        look_at_side_links(monitor);
}

static void on_kernel_change(void *context, const struct kernel_change *change)
{
    struct change_monitor *monitor = context;
    bool is_links_first = route_summary_follow(&monitor->routes, change);
    struct network now;

    /* Acted on at once, since the carrier may be back, on another network, when we look. */
    if (change->kind == CHANGE_LINK && change->is_removal &&
        network_link(&monitor->network, change->ifindex))
        lose(monitor, change->ifindex, true);
    if (can_wait(monitor, change)) {
        look_at_side_links(monitor);
    } else if (change->family == AF_INET) {
        if (change->kind != CHANGE_ROUTE ||
            route_change_covers(change, &(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}))
            timer_advance(&monitor->route_check, clock_now() + SETTLING_TIME);
    } else if (change->kind == CHANGE_RULE || change->length > 0) {
        on_ipv6_routing(monitor, change, is_links_first);
    } else {
        timer_advance(&monitor->network_check, clock_now() + SETTLING_TIME);
        if (!monitor->has_changed && may_be_news(monitor, change) &&
            monitor->early_looks++ < MOST_EARLY_LOOKS &&
            network_read_with(&now, &monitor->routes) &&
            !includes(&monitor->network, &now, UPLINKS))
            note_first_sign(monitor);
    }
}

static bool lists_resolvers(enum watched_file which)
{
    return which == FILE_RESOLV_CONF || which == FILE_RESOLVED_UPSTREAMS;
}

static void check_file(struct change_monitor *monitor, enum watched_file which)
{
    uint64_t stamp = file_stamp(monitor->paths[which]);
    /* The state may have been both written and deleted since we last looked. */
    bool has_changed = stamp != monitor->stamps[which] || (which == FILE_STATE && !stamp);

    if (has_changed && lists_resolvers(which))
        note_first_sign(monitor);
    else if (has_changed)
        monitor->handlers->file_changed(monitor->context, which);
    monitor->stamps[which] = stamp;
}

static void watch_files(const struct change_monitor *monitor)
{
    for (enum watched_file which = 0; which < FILE_LOCK; which++)
        file_watch(monitor->files.descriptor, monitor->paths[which]);
    inotify_add_watch(monitor->files.descriptor, monitor->paths[FILE_LOCK], IN_ATTRIB);
}

static void check_files(void *context)
{
    struct change_monitor *monitor = context;

    watch_files(monitor);
    for (enum watched_file which = 0; which < FILE_COUNT; which++)
        check_file(monitor, which);
}

static void read_files(void *context, int descriptor)
{
    struct change_monitor *monitor = context;
    char events[4096];

    if (read(descriptor, events, sizeof events) <= 0)
        return;
    timer_advance(&monitor->file_check, clock_now() + SETTLING_TIME);
    for (enum watched_file which = 0; which < FILE_COUNT; which++)
        if (lists_resolvers(which))
            check_file(monitor, which);
}

/* The kernel cancels such a timer when the clock is set and when the host resumes. Both call for a
 * new discovery: signatures depend on the date. */
static void arm_clock(int descriptor)
{
    const struct itimerspec far_off = {.it_value.tv_sec =
                                           sizeof(time_t) > 4 ? (time_t)INT32_MAX * 4 : INT32_MAX};

    timerfd_settime(descriptor, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &far_off, NULL);
}

static void read_clock(void *context, int descriptor)
{
    struct change_monitor *monitor = context;
    uint64_t expirations = 0;

    if (read(descriptor, &expirations, sizeof expirations) < 0 && errno == EAGAIN)
        return;
    arm_clock(descriptor);
    monitor->handlers->network_changed(monitor->context);
}

bool change_monitor_start(struct change_monitor *monitor, struct loop *loop)
{
    if (!kernel_watch_start(&monitor->kernel, loop,
                            IPV4_GROUPS | RTMGRP_IPV6_IFADDR | IPV6_ROUTING_GROUPS,
                            on_kernel_change, monitor))
        return false;
    monitor->side_pace = FRESH_SIDE_PACE;
    watcher_start(&monitor->files, loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK), read_files,
                  monitor);
    if (monitor->files.descriptor < 0)
        say("cannot watch files, so send SIGHUP after changing them: %s", strerror(errno));
    watcher_start(&monitor->clock, loop, timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK),
                  read_clock, monitor);
    arm_clock(monitor->clock.descriptor);
    timer_open(&monitor->network_check, loop, check_network, monitor);
    timer_open(&monitor->route_check, loop, check_routes, monitor);
    timer_open(&monitor->file_check, loop, check_files, monitor);
    watch_files(monitor);
    for (enum watched_file which = 0; which < FILE_COUNT; which++)
        monitor->stamps[which] = file_stamp(monitor->paths[which]);
    return network_read_with(&monitor->network, &monitor->routes);
}

void change_monitor_move(struct change_monitor *monitor, enum watched_file which, const char *path)
{
    monitor->paths[which] = path;
    timer_advance(&monitor->file_check, clock_now());
}
