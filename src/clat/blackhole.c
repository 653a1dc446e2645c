#include "clat/blackhole.h"

enum {
    BLACKHOLE_PROTOCOL = 164, /* marks a route as ours */
};

static void change_blackhole(const struct in6_addr *address, uint16_t type, uint16_t flags)
{
    const struct rtmsg route = {AF_INET6, 128, .rtm_table = RT_TABLE_MAIN,
                                .rtm_protocol = BLACKHOLE_PROTOCOL, .rtm_type = RTN_BLACKHOLE};
    struct netlink_request request = netlink_request_of(type, flags, &route, sizeof route);

    netlink_add(&request, RTA_DST, address, sizeof *address);
    netlink_change(&request);
}

void blackhole_add(const struct in6_addr *address)
{
    change_blackhole(address, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL);
}

void blackhole_remove(const struct in6_addr *address)
{
    change_blackhole(address, RTM_DELROUTE, 0);
}

bool route_is_our_blackhole(const struct nlmsghdr *message)
{
    const struct rtmsg *route = NLMSG_DATA(message);

    return route->rtm_protocol == BLACKHOLE_PROTOCOL && route->rtm_type == RTN_BLACKHOLE;
}

static void remove_if_ours(struct nlmsghdr *reply, void *context)
{
    struct in6_addr address;

    (void)context;
    if (route_is_our_blackhole(reply) &&
        netlink_copy(reply, sizeof(struct rtmsg), RTA_DST, &address, sizeof address))
        blackhole_remove(&address);
}

void blackhole_clean_up(void)
{
    rtnetlink_list(RTM_GETROUTE, AF_INET6, remove_if_ours, NULL);
}
