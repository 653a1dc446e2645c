#include "net/side_links.h"

#include "os/clock.h"

#include <sys/socket.h>

uint32_t sole_link_of(struct nlmsghdr *message)
{
    const struct rtmsg *route = NLMSG_DATA(message);
    uint32_t ifindex = 0;

    switch (message->nlmsg_type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
        return (uint32_t)((const struct ifinfomsg *)NLMSG_DATA(message))->ifi_index;
    case RTM_NEWADDR:
    case RTM_DELADDR:
        return ((const struct ifaddrmsg *)NLMSG_DATA(message))->ifa_index;
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
        if ((route->rtm_protocol == RTPROT_KERNEL && route->rtm_dst_len != 0) ||
            route->rtm_dst_len == (route->rtm_family == AF_INET ? 32 : 128))
            netlink_copy(message, sizeof *route, RTA_OIF, &ifindex, sizeof ifindex);
        return ifindex;
    default:
        return 0;
    }
}

millis side_pace_next(struct side_pace *pace, millis settling)
{
    millis now = clock_now();

    if (now >= pace->due)
        pace->due = latest(throttle_admit(&pace->throttle, now), now + settling);
    return pace->due;
}
