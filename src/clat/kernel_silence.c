#include "clat/kernel_silence.h"

#include "net/link_settings.h"

enum {
    BLACKHOLE_PROTOCOL = 164, /* marks a route as ours */
    LEAST_METRIC = 464,
};

static void change_blackhole(const struct kernel_silence *silence, uint16_t type, uint16_t flags)
{
    const struct rtmsg route = {AF_INET6, 128, .rtm_table = RT_TABLE_MAIN,
                                .rtm_protocol = BLACKHOLE_PROTOCOL, .rtm_type = RTN_BLACKHOLE};
    struct netlink_request request = netlink_request_of(type, flags, &route, sizeof route);

    netlink_add(&request, RTA_DST, &silence->address, sizeof silence->address);
    netlink_add_u32(&request, RTA_PRIORITY, LEAST_METRIC + silence->changed_link);
    netlink_change(&request);
}

void kernel_silence_keep(struct kernel_silence *silence, const struct in6_addr *address,
                         uint32_t uplink)
{
    if (IN6_IS_ADDR_UNSPECIFIED(&silence->address))
        *silence = (struct kernel_silence){
            *address, link_setting_swap(uplink, IPV4_ARP_IGNORE, 0, 1) ? uplink : 0};
    change_blackhole(silence, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL);
}

void kernel_silence_end(struct kernel_silence *silence)
{
    if (silence->changed_link)
        link_setting_swap(silence->changed_link, IPV4_ARP_IGNORE, 1, 0);
    change_blackhole(silence, RTM_DELROUTE, 0);
    *silence = (struct kernel_silence){0};
}

bool route_is_our_blackhole(const struct nlmsghdr *message)
{
    const struct rtmsg *route = NLMSG_DATA(message);

    return route->rtm_protocol == BLACKHOLE_PROTOCOL && route->rtm_type == RTN_BLACKHOLE;
}

static void end_if_ours(struct nlmsghdr *reply, void *context)
{
    struct in6_addr address;
    uint32_t metric = 0;

    (void)context;
    if (route_is_our_blackhole(reply) &&
        netlink_copy(reply, sizeof(struct rtmsg), RTA_DST, &address, sizeof address) &&
        netlink_copy(reply, sizeof(struct rtmsg), RTA_PRIORITY, &metric, sizeof metric))
        kernel_silence_end(&(struct kernel_silence){address, metric - LEAST_METRIC});
}

void kernel_silence_clean_up(void)
{
    rtnetlink_list(RTM_GETROUTE, AF_INET6, end_if_ours, NULL);
}
