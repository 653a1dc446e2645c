#include "net/kernel_watch.h"

#include "os/files.h"

#include <errno.h>
#include <linux/if.h>
#include <linux/netconf.h>
#include <sys/socket.h>

static void read_destination(struct kernel_change *change, size_t body_size, uint16_t type)
{
    change->destination.family = (sa_family_t)change->family;
    netlink_copy(change->message, body_size, type, &change->destination.v6,
                 change->family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr));
}

static struct kernel_change change_of(struct nlmsghdr *message)
{
    const struct ifinfomsg *link = NLMSG_DATA(message);
    const struct rtmsg *route = NLMSG_DATA(message);
    uint16_t type = message->nlmsg_type;
    /* Each kind has four numbers: for NEW, DEL, GET and SET. Each body starts with its family. */
    struct kernel_change change = {CHANGE_OTHER, type % 4 == RTM_DELLINK % 4, route->rtm_family,
                                   .message = message};

    switch (type - type % 4) {
    case RTM_NEWLINK:
        change.kind = CHANGE_LINK;
        change.ifindex = (uint32_t)link->ifi_index;
        change.is_removal = !(link->ifi_flags & IFF_LOWER_UP);
        break;
    case RTM_NEWADDR:
        change.kind = CHANGE_ADDRESS;
        change.ifindex = ((const struct ifaddrmsg *)NLMSG_DATA(message))->ifa_index;
        break;
    case RTM_NEWROUTE:
        change.kind = CHANGE_ROUTE;
        change.length = route->rtm_dst_len;
        netlink_copy(message, sizeof *route, RTA_OIF, &change.ifindex, sizeof change.ifindex);
        read_destination(&change, sizeof *route, RTA_DST);
        break;
    case RTM_NEWRULE:
        change.kind = CHANGE_RULE;
        break;
    case RTM_NEWNEIGH:
        change.kind = CHANGE_NEIGHBOUR;
        change.ifindex = (uint32_t)((const struct ndmsg *)NLMSG_DATA(message))->ndm_ifindex;
        read_destination(&change, sizeof(struct ndmsg), NDA_DST);
        break;
    case RTM_NEWQDISC:
    case RTM_NEWTFILTER:
        change.kind = CHANGE_FILTER;
        change.ifindex = (uint32_t)((const struct tcmsg *)NLMSG_DATA(message))->tcm_ifindex;
        break;
    case RTM_NEWNETCONF:
        change.kind = CHANGE_SETTING;
        netlink_copy(message, sizeof(struct netconfmsg), NETCONFA_IFINDEX, &change.ifindex,
                     sizeof change.ifindex);
        break;
    default:
        break;
    }
    return change;
}

void kernel_watch_read(struct kernel_watch *watch)
{
    _Alignas(struct nlmsghdr) char buffer[32768];

    for (int64_t left; (left = recv(watch->socket.descriptor, buffer, sizeof buffer, 0)) >= 0 ||
                       errno == ENOBUFS;) {
        if (left < 0)
            watch->on_change(watch->context, &(struct kernel_change){CHANGE_UNKNOWN});
        for (struct nlmsghdr *message = (void *)buffer; NLMSG_OK(message, left);
             message = NLMSG_NEXT(message, left)) {
            const struct kernel_change change = change_of(message);

            watch->on_change(watch->context, &change);
        }
    }
}

static void on_readable(void *watch, int descriptor)
{
    (void)descriptor;
    kernel_watch_read(watch);
}

bool kernel_watch_start(struct kernel_watch *watch, struct loop *loop, uint32_t groups,
                        kernel_change_handler *on_change, void *context)
{
    const struct sockaddr_nl address = {AF_NETLINK, .nl_groups = groups};
    int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);

    if (kernel >= 0 && bind(kernel, (const struct sockaddr *)&address, sizeof address) < 0)
        close_descriptor(&kernel);
    *watch = (struct kernel_watch){.groups = groups, .on_change = on_change, .context = context};
    watcher_start(&watch->socket, loop, kernel, on_readable, watch);
    return kernel >= 0;
}

void kernel_watch_set_groups(struct kernel_watch *watch, uint32_t groups)
{
    for (unsigned group = 1; group <= 32; group++) {
        uint32_t bit = 1U << (group - 1);

        if ((groups ^ watch->groups) & bit)
            setsockopt(watch->socket.descriptor, SOL_NETLINK,
                       groups & bit ? NETLINK_ADD_MEMBERSHIP : NETLINK_DROP_MEMBERSHIP, &group,
                       sizeof group);
    }
    watch->groups = groups;
}

bool route_change_covers(const struct kernel_change *change, const struct address *address)
{
    const struct address *base = &change->destination;
    uint8_t length = (uint8_t)change->length;

    if (change->kind != CHANGE_ROUTE || change->family != address->family)
        return false;
    return address->family == AF_INET
               ? ip4_in_range(address->v4, &(struct ip4_range){base->v4, length})
               : ip6_in_range(&address->v6, &(struct ip6_range){base->v6, length});
}

millis side_pace_next(struct side_pace *pace, millis settling)
{
    millis now = clock_now();

    if (now >= pace->due)
        pace->due = latest(throttle_admit(&pace->throttle, now), now + settling);
    return pace->due;
}
