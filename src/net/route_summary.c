#include "net/route_summary.h"

#include <stdlib.h>
#include <string.h>

const struct in6_addr any_global_ipv6 = {.s6_addr = {0x20, 0x01, 0, 1, [15] = 1}};

static struct link_address router_of_path(struct rtnexthop *path)
{
    const struct rtattr *gateway =
        rtnetlink_field((void *)(path + 1), path->rtnh_len - sizeof *path, RTA_GATEWAY);
    struct link_address router = {(uint32_t)path->rtnh_ifindex};

    if (gateway)
        memcpy(&router.address, RTA_DATA(gateway), sizeof router.address);
    return router;
}

static struct rtattr *paths_of(struct nlmsghdr *route)
{
    return rtnetlink_field(RTM_RTA(NLMSG_DATA(route)), RTM_PAYLOAD(route), RTA_MULTIPATH);
}

struct link_address router_of_route(struct nlmsghdr *route)
{
    struct rtattr *paths = paths_of(route);
    struct link_address router = {0};

    if (paths)
        return router_of_path(RTA_DATA(paths));
    netlink_copy(route, sizeof(struct rtmsg), RTA_OIF, &router.ifindex, sizeof router.ifindex);
    netlink_copy(route, sizeof(struct rtmsg), RTA_GATEWAY, &router.address, sizeof router.address);
    return router;
}

bool route_summary_has_link(const struct route_summary *summary, uint32_t ifindex)
{
    for (size_t i = summary->count; i-- > 0;)
        if (summary->hops[i].router.ifindex == ifindex)
            return true;
    return false;
}

static void add_hop(struct route_summary *summary, struct hop hop)
{
    for (const struct hop *old = summary->hops; old < summary->hops + summary->count; old++)
        if (old->router.ifindex == hop.router.ifindex &&
            (!hop.is_default ||
             (old->is_default && ip6_equal(&old->router.address, &hop.router.address))))
            return;
    if (!hop.router.ifindex)
        return;
    summary->hops = must(reallocarray(summary->hops, summary->count + 1, sizeof hop));
    summary->hops[summary->count++] = hop;
}

static void add_route(struct nlmsghdr *message, void *summary)
{
    struct rtmsg *header = NLMSG_DATA(message);
    struct rtattr *paths = paths_of(message);
    bool is_default = header->rtm_dst_len == 0;

    if (header->rtm_type != RTN_UNICAST || (!is_default && header->rtm_protocol == RTPROT_KERNEL))
        return;
    add_hop(summary, (struct hop){router_of_route(message), is_default});
    for (size_t at = 0; paths && at + sizeof(struct rtnexthop) <= RTA_PAYLOAD(paths);) {
        struct rtnexthop *path = (void *)((char *)RTA_DATA(paths) + at);

        add_hop(summary, (struct hop){router_of_path(path), is_default});
        at += path->rtnh_len;
    }
}

bool route_summary_update(struct route_summary *summary)
{
    if (!summary->is_current) {
        summary->count = 0;
        summary->is_current = rtnetlink_list(RTM_GETROUTE, AF_INET6, add_route, summary);
    }
    return summary->is_current;
}

void route_summary_free(struct route_summary *summary)
{
    free(summary->hops);
}

static size_t count_defaults(const struct route_summary *summary, uint32_t ifindex)
{
    size_t count = 0;

    for (size_t i = 0; i < summary->count; i++)
        count +=
            summary->hops[i].is_default && (!ifindex || summary->hops[i].router.ifindex == ifindex);
    return count;
}

static void remove_link(struct route_summary *summary, uint32_t ifindex)
{
    size_t kept = 0;

    for (size_t i = 0; i < summary->count; i++)
        if (summary->hops[i].router.ifindex != ifindex)
            summary->hops[kept++] = summary->hops[i];
    summary->count = kept;
}

static bool follow_route(struct route_summary *summary, const struct kernel_change *change)
{
    size_t before = summary->count;

    if (!change->is_removal)
        add_route(change->message, summary);
    /* The message does not say what was replaced, or whether another table has the same route. */
    if (change->length == 0 &&
        (change->is_removal ||
         (change->message->nlmsg_flags & NLM_F_REPLACE &&
          (count_defaults(summary, 0) > 1 ||
           ((struct rtmsg *)NLMSG_DATA(change->message))->rtm_type != RTN_UNICAST))))
        summary->is_current = false;
    return summary->count > before;
}

bool route_summary_follow(struct route_summary *summary, const struct kernel_change *change)
{
    if (change->kind == CHANGE_ROUTE)
        return change->family == AF_INET6 && follow_route(summary, change);
    /* The kernel can be told not to report the routes that go with a link. */
    if (change->kind == CHANGE_UNKNOWN || (change->kind == CHANGE_LINK && change->is_removal &&
                                           count_defaults(summary, change->ifindex) > 0))
        summary->is_current = false;
    else if (change->message->nlmsg_type == RTM_DELLINK && change->family == AF_UNSPEC)
        remove_link(summary, change->ifindex);
    return false;
}
