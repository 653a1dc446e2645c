#include "clat/host_events.h"

#include "net/file_watch.h"
#include "net/netlink.h"
#include "os/environment.h"
#include "os/files.h"
#include "os/identity.h"
#include "state/state_directory.h"

#include <sys/inotify.h>
#include <unistd.h>

/* Changes come in bursts. */
static const millis BURST_TIME = 10;
static const millis UNWATCHED_FILES_PAUSE = SECONDS(1);

static void on_kernel_message(struct nlmsghdr *message, void *context)
{
    struct host_events *events = context;
    uint32_t ifindex = sole_link_of(message);

    if (ifindex && ifindex != events->plan->uplink.ifindex)
        timer_advance(events->on_change, side_pace_next(&events->side_pace, BURST_TIME));
    else if ((message->nlmsg_type != RTM_NEWNEIGH && message->nlmsg_type != RTM_DELNEIGH) ||
             next_hop_is_subject_of(&events->plan->next_hop, message))
        timer_advance(events->on_change, clock_now() + BURST_TIME);
}

static void read_kernel(void *context, int descriptor)
{
    struct host_events *events = context;

    if (!netlink_receive(descriptor, on_kernel_message, events))
        timer_advance(events->on_change, clock_now() + BURST_TIME);
}

static void read_files(void *context, int descriptor)
{
    struct host_events *events = context;
    char buffer[4096];

    if (read(descriptor, buffer, sizeof buffer) > 0)
        timer_advance(events->on_change, clock_now() + BURST_TIME);
}

static void watch_ipv6(const struct host_events *events, bool is_wanted)
{
    static const int groups[] = {RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV6_RULE,
                                 RTNLGRP_NEIGH};

    for (size_t i = 0; i < COUNT_OF(groups); i++)
        setsockopt(events->kernel.descriptor, SOL_NETLINK,
                   is_wanted ? NETLINK_ADD_MEMBERSHIP : NETLINK_DROP_MEMBERSHIP, &groups[i],
                   sizeof *groups);
}

static void watch_files(int inotify)
{
    for (enum directory_kind kind = 0; kind <= directory_for_helper(); kind++) {
        CLEANUP(directory_close) struct state_directory directory;

        if (directory_open(&directory, kind, network_namespace_id()))
            inotify_add_watch(inotify, directory.path, IN_MOVED_TO | IN_DELETE);
    }
    file_watch(inotify, config_path());
    file_watch(inotify, RESOLV_CONF_PATH);
}

bool host_events_open(struct host_events *events, struct loop *loop, const struct plan *plan,
                      struct timer *on_change)
{
    int kernel =
        netlink_subscribe(RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV4_RULE);

    *events = (struct host_events){on_change, plan, .loop = loop, .side_pace = FRESH_SIDE_PACE};
    watcher_start(&events->kernel, loop, kernel, read_kernel, events);
    return kernel >= 0;
}

void host_events_follow(struct host_events *events)
{
    watch_ipv6(events, !events->plan->needs_none);
    if (events->plan->needs_none) {
        watcher_stop(&events->files);
        return;
    }
    if (!events->files.event) {
        watcher_start(&events->files, events->loop, inotify_init1(IN_CLOEXEC | IN_NONBLOCK),
                      read_files, events);
        /* The plan was made before we watched. */
        timer_advance(events->on_change,
                      clock_now() + (events->files.event ? 0 : UNWATCHED_FILES_PAUSE));
    }
    watch_files(events->files.descriptor);
}
