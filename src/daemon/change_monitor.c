#include "daemon/change_monitor.h"

#include "net/file_watch.h"
#include "net/netlink.h"
#include "os/files.h"

#include <errno.h>
#include <linux/if.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Changes come in bursts. */
static const millis SETTLING_TIME = 40;
/* Per burst, so that a flood of renewals does not make us read the network for each message. */
static const unsigned MOST_EARLY_LOOKS = 4;

/* With no default route anywhere, any link may lead to the resolver. */
static void lose(struct change_monitor *monitor, uint32_t ifindex, bool may_be_way_out)
{
    bool was_way_out = may_be_way_out && network_trusts_link(&monitor->network, ifindex);

    monitor->has_changed |= was_way_out;
    monitor->handlers->link_lost(monitor->context, ifindex, was_way_out);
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
        if ((extent == ALL_LINKS || network_rests_on(part, part->addresses[i].ifindex)) &&
            !contains(network->addresses, network->address_count, &part->addresses[i],
                      part->addresses[i].temporary ? 8 : 16))
            return false;
    for (size_t i = 0; i < part->router_count; i++)
        if (!contains(network->routers, network->router_count, &part->routers[i], 16))
            return false;
    for (size_t i = 0; i < part->link_count; i++) {
        const struct link *link = network_link(network, part->links[i].ifindex);

        if (part->links[i].is_uplink && !(link && link->is_uplink))
            return false;
    }
    return network->way_out == part->way_out;
}

/* A prefix that is only deprecated, beside another that is not, is being renumbered. */
static bool has_left(const struct network *before, const struct network *now, uint32_t ifindex)
{
    for (size_t i = 0; i < before->address_count; i++) {
        struct subnet_list list = {.count = 1,
                                   .subnets = {{.ifindex = before->addresses[i].ifindex}}};

        memcpy(list.subnets->bits, &before->addresses[i].address, sizeof list.subnets->bits);
        if (list.subnets->ifindex == ifindex &&
            !contains(now->addresses, now->address_count, &before->addresses[i], 8) &&
            (!network_has_address_on(now, ifindex) || subnets_compare(&list) == SUBNETS_GONE))
            return true;
    }
    return !network_link(now, ifindex);
}

static void check_network(void *context)
{
    struct change_monitor *monitor = context;
    const struct network *before = &monitor->network;
    struct network now;

    monitor->early_looks = 0;
    if (!network_read(&now)) {
        timer_set(&monitor->network_check, clock_now() + SECONDS(1));
        return;
    }
    for (size_t i = 0; i < before->link_count; i++) {
        uint32_t ifindex = before->links[i].ifindex;

        /* A link that has only become a dead end takes nothing with it but its own offers. */
        if (has_left(before, &now, ifindex))
            lose(monitor, ifindex, ifindex == before->way_out || network_rests_on(&now, ifindex));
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

    if (network_way_out() != monitor->network.way_out)
        note_first_sign(monitor);
    monitor->handlers->routes_changed(monitor->context);
}

/* The address or default route that makes a link usable. Most such messages only renew one. */
static bool may_be_news(const struct nlmsghdr *message)
{
    const struct ifaddrmsg *address = NLMSG_DATA(message);

    return message->nlmsg_type == RTM_NEWROUTE ||
           (message->nlmsg_type == RTM_NEWADDR && address->ifa_scope == RT_SCOPE_UNIVERSE);
}

/* Readers drop the state as soon as one of its subnets goes. */
static bool takes_away_ground(const struct change_monitor *monitor, uint16_t type, uint32_t ifindex)
{
    for (size_t i = 0; type == RTM_DELADDR && i < monitor->grounds->count; i++)
        if (monitor->grounds->subnets[i].ifindex == ifindex)
            return true;
    return false;
}

/* With no way out, any link may become it, but that takes a route, which is no such news. With a
 * way out and no address, any link may bring the first. */
static bool is_side_news(const struct change_monitor *monitor, struct nlmsghdr *message)
{
    const struct network *network = &monitor->network;
    uint32_t ifindex = sole_link_of(message);
    bool is_main_link = network->links[0].is_uplink && network_rests_on(network, ifindex) &&
                        (network_link(network, ifindex) || network->address_count == 0);

    return ifindex && !monitor->has_changed && ifindex != network->way_out && !is_main_link &&
           !takes_away_ground(monitor, message->nlmsg_type, ifindex);
}

static void look_at_side_links(struct change_monitor *monitor)
{
    timer_advance(&monitor->network_check, side_pace_next(&monitor->side_pace, SETTLING_TIME));
}

static void on_kernel_message(struct nlmsghdr *message, void *context)
{
    struct change_monitor *monitor = context;
    const struct ifinfomsg *link = NLMSG_DATA(message);
    const struct rtmsg *route = NLMSG_DATA(message);
    uint16_t type = message->nlmsg_type;
    struct network now;

    /* Acted on at once, since the carrier may be back, on another network, when we look. */
    if (type == RTM_NEWLINK && !(link->ifi_flags & IFF_LOWER_UP) &&
        network_link(&monitor->network, (uint32_t)link->ifi_index))
        lose(monitor, (uint32_t)link->ifi_index, true);
    if (is_side_news(monitor, message)) {
        look_at_side_links(monitor);
    } else if (route->rtm_family == AF_INET) { /* every kind of message starts with its family */
        monitor->handlers->routes_changed(monitor->context);
    } else if (type == RTM_NEWRULE || type == RTM_DELRULE ||
               ((type == RTM_NEWROUTE || type == RTM_DELROUTE) && route->rtm_dst_len != 0)) {
        timer_advance(&monitor->route_check, clock_now() + SETTLING_TIME);
        look_at_side_links(monitor); /* one may have ceased to be a dead end */
    } else {
        timer_advance(&monitor->network_check, clock_now() + SETTLING_TIME);
        if (!monitor->has_changed && may_be_news(message) &&
            monitor->early_looks++ < MOST_EARLY_LOOKS && network_read(&now) &&
            !includes(&monitor->network, &now, UPLINKS))
            note_first_sign(monitor);
    }
}

static void read_kernel(void *context, int descriptor)
{
    struct change_monitor *monitor = context;

    if (!netlink_receive(descriptor, on_kernel_message, monitor))
        timer_advance(&monitor->network_check, clock_now() + SETTLING_TIME);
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
    const unsigned groups = RTMGRP_LINK | RTMGRP_IPV6_IFADDR | RTMGRP_IPV6_ROUTE |
                            1U << (RTNLGRP_IPV6_RULE - 1) | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE |
                            RTMGRP_IPV4_RULE;
    int kernel = netlink_subscribe(groups);

    if (kernel < 0)
        return false;
    monitor->side_pace = FRESH_SIDE_PACE;
    watcher_start(&monitor->netlink, loop, kernel, read_kernel, monitor);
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
    return network_read(&monitor->network);
}

void change_monitor_move(struct change_monitor *monitor, enum watched_file which, const char *path)
{
    monitor->paths[which] = path;
    timer_advance(&monitor->file_check, clock_now());
}
