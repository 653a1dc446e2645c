#include "daemon/change_monitor.h"

#include "cli/command.h"
#include "os/files.h"
#include "os/subnets.h"

#include <errno.h>
#include <libgen.h>
#include <libmnl/libmnl.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* Changes come in bursts. */
static const millis SETTLING_TIME = 40;

/* With no default route anywhere, any link may lead to the resolver. */
static bool is_way_out(const struct network *network, uint32_t ifindex)
{
    return network_link(network, ifindex)->is_uplink || !network->links[0].is_uplink;
}

static void lose(struct watch *watch, uint32_t ifindex)
{
    watch->lost_a_link = true;
    watch->handlers->link_lost(watch->context, ifindex, is_way_out(&watch->network, ifindex));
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

/* Temporary addresses come and go within their prefix. */
static bool includes(const struct network *network, const struct network *part)
{
    for (size_t i = 0; i < part->address_count; i++)
        if (!contains(network->addresses, network->address_count, &part->addresses[i],
                      part->addresses[i].temporary ? 8 : 16))
            return false;
    for (size_t i = 0; i < part->router_count; i++)
        if (!contains(network->routers, network->router_count, &part->routers[i], 16))
            return false;
    for (size_t i = 0; i < part->link_count; i++) {
        const struct link *link = network_link(network, part->links[i].ifindex);

        if (!link || link->is_uplink != part->links[i].is_uplink)
            return false;
    }
    return true;
}

static bool has_address_on(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->address_count; i++)
        if (network->addresses[i].ifindex == ifindex)
            return true;
    return false;
}

/* A prefix that is only deprecated, beside another that is not, is being renumbered. */
static bool has_left(const struct network *before, const struct network *now, uint32_t ifindex)
{
    for (size_t i = 0; i < before->address_count; i++) {
        struct site site = {.count = 1, .subnets = {{.ifindex = before->addresses[i].ifindex}}};

        memcpy(site.subnets->bits, &before->addresses[i].address, sizeof site.subnets->bits);
        if (site.subnets->ifindex == ifindex &&
            !contains(now->addresses, now->address_count, &before->addresses[i], 8) &&
            (!has_address_on(now, ifindex) || site_compare(&site) == SITE_LEFT))
            return true;
    }
    return !network_link(now, ifindex);
}

static void check_network(void *context)
{
    struct watch *watch = context;
    const struct network *before = &watch->network;
    struct network now;

    if (!network_read(&now)) {
        timer_set(&watch->network_check, clock_now() + SECONDS(1));
        return;
    }
    for (size_t i = 0; i < before->link_count; i++)
        if (has_left(before, &now, before->links[i].ifindex))
            lose(watch, before->links[i].ifindex);

    bool changed = watch->lost_a_link || !includes(before, &now) || !includes(&now, before);

    watch->network = now;
    watch->lost_a_link = false;
    watch->handlers->routes_changed(watch->context);
    if (changed)
        watch->handlers->network_changed(watch->context);
}

static int on_kernel_message(const struct nlmsghdr *message, void *context)
{
    struct watch *watch = context;
    const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
    const struct rtmsg *route = mnl_nlmsg_get_payload(message);
    uint16_t type = message->nlmsg_type;

    /* Acted on at once, since the carrier may be back, on another network, when we look. */
    if (type == RTM_NEWLINK && !(link->ifi_flags & IFF_LOWER_UP) &&
        network_link(&watch->network, (uint32_t)link->ifi_index))
        lose(watch, (uint32_t)link->ifi_index);
    if ((type == RTM_NEWROUTE || type == RTM_DELROUTE) && route->rtm_dst_len != 0)
        watch->handlers->routes_changed(watch->context);
    else
        timer_advance(&watch->network_check, clock_now() + SETTLING_TIME);
    return MNL_CB_OK;
}

static void read_kernel(void *context, int descriptor)
{
    struct watch *watch = context;
    _Alignas(struct nlmsghdr) char buffer[16384];
    ssize_t size = mnl_socket_recvfrom(watch->kernel, buffer, sizeof buffer);

    (void)descriptor;
    if (size > 0)
        mnl_cb_run(buffer, (size_t)size, 0, 0, on_kernel_message, watch);
    else /* messages were lost */
        timer_advance(&watch->network_check, clock_now() + SETTLING_TIME);
}

/* A file may be rewritten, replaced, a bind mount, or a link to one that is replaced. */
static void watch_file(int inotify, const char *path)
{
    const uint32_t changes = IN_CLOSE_WRITE | IN_ATTRIB | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE |
                             IN_DELETE | IN_DELETE_SELF;
    char copy[PATH_MAX];

    inotify_add_watch(inotify, path, changes);
    stpcpy(copy, path);
    inotify_add_watch(inotify, dirname(copy), changes);
    if (realpath(path, copy))
        inotify_add_watch(inotify, dirname(copy), changes);
}

static void check_files(void *context)
{
    struct watch *watch = context;

    for (enum watched_file which = 0; which < FILE_LOCK; which++)
        watch_file(watch->files.descriptor, watch->paths[which]);
    for (enum watched_file which = 0; which < FILE_COUNT; which++) {
        uint64_t stamp = file_stamp(watch->paths[which]);

        if (stamp != watch->stamps[which])
            watch->handlers->file_changed(watch->context, which);
        watch->stamps[which] = stamp;
    }
}

static void read_files(void *context, int descriptor)
{
    struct watch *watch = context;
    char events[4096];

    if (read(descriptor, events, sizeof events) > 0)
        timer_advance(&watch->file_check, clock_now() + SETTLING_TIME);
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
    struct watch *watch = context;
    uint64_t expirations = 0;

    if (read(descriptor, &expirations, sizeof expirations) < 0 && errno == EAGAIN)
        return;
    arm_clock(descriptor);
    watch->handlers->resumed(watch->context);
}

bool watch_start(struct watch *watch, struct loop *loop)
{
    watch->kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (!watch->kernel ||
        mnl_socket_bind(watch->kernel, RTMGRP_LINK | RTMGRP_IPV6_IFADDR | RTMGRP_IPV6_ROUTE,
                        MNL_SOCKET_AUTOPID) < 0)
        return false;
    watcher_start(&watch->netlink, loop, mnl_socket_get_fd(watch->kernel), read_kernel, watch);
    watcher_start(&watch->files, loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK), read_files, watch);
    if (watch->files.descriptor < 0)
        say("cannot watch files, so send SIGHUP after changing them: %s", strerror(errno));
    watcher_start(&watch->clock, loop, timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK),
                  read_clock, watch);
    arm_clock(watch->clock.descriptor);
    timer_open(&watch->network_check, loop, check_network, watch);
    timer_open(&watch->file_check, loop, check_files, watch);
    inotify_add_watch(watch->files.descriptor, watch->paths[FILE_LOCK], IN_ATTRIB);
    for (enum watched_file which = 0; which < FILE_COUNT; which++)
        watch->stamps[which] = file_stamp(watch->paths[which]);
    check_files(watch);
    return network_read(&watch->network);
}
