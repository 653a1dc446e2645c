#include "net/link_settings.h"

#include "net/netlink.h"

#include <sys/socket.h>

struct question {
    enum ipv4_setting setting;
    uint32_t expected;
    bool is_so;
};

static struct rtattr *nested(struct rtattr *outer, unsigned type)
{
    return outer ? rtnetlink_field(RTA_DATA(outer), RTA_PAYLOAD(outer), type) : NULL;
}

static void compare_setting(struct nlmsghdr *reply, void *context)
{
    struct question *question = context;
    struct rtattr *families =
        rtnetlink_field(IFLA_RTA(NLMSG_DATA(reply)), IFLA_PAYLOAD(reply), IFLA_AF_SPEC);
    const struct rtattr *values = nested(nested(families, AF_INET), IFLA_INET_CONF);

    question->is_so =
        values && RTA_PAYLOAD(values) >= question->setting * sizeof(uint32_t) &&
        ((const uint32_t *)RTA_DATA(values))[question->setting - 1] == question->expected;
}

bool link_setting_swap(uint32_t ifindex, enum ipv4_setting setting, uint32_t from, uint32_t to)
{
    const struct ifinfomsg link = {.ifi_index = (int)ifindex};
    struct netlink_request request = netlink_request_of(RTM_GETLINK, 0, &link, sizeof link);
    struct question question = {setting, from};

    if (!rtnetlink_ask(&request.header, compare_setting, &question) || !question.is_so)
        return false;
    request.header.nlmsg_type = RTM_SETLINK;

    size_t families = netlink_begin_nest(&request, IFLA_AF_SPEC);
    size_t ipv4 = netlink_begin_nest(&request, AF_INET);
    size_t values = netlink_begin_nest(&request, IFLA_INET_CONF);

    netlink_add_u32(&request, (uint16_t)setting, to);
    netlink_end_nest(&request, values);
    netlink_end_nest(&request, ipv4);
    netlink_end_nest(&request, families);
    return netlink_change(&request);
}
