#include "clat/carrier.h"

#include "os/rtnetlink.h"

#include <net/if.h>

static void read_link(struct nlmsghdr *reply, void *context)
{
    struct ifinfomsg *link = NLMSG_DATA(reply);
    struct rtattr *present = rtnetlink_field(IFLA_RTA(link), IFLA_PAYLOAD(reply), IFLA_CARRIER);
    struct rtattr *changes =
        rtnetlink_field(IFLA_RTA(link), IFLA_PAYLOAD(reply), IFLA_CARRIER_CHANGES);

    if (present && changes)
        *(struct carrier *)context =
            (struct carrier){link->ifi_flags & IFF_UP && *(uint8_t *)RTA_DATA(present),
                             *(uint32_t *)RTA_DATA(changes)};
}

struct carrier carrier_of(uint32_t ifindex)
{
    const struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
    } request = {{sizeof request, RTM_GETLINK, NLM_F_REQUEST}, {.ifi_index = (int)ifindex}};
    struct carrier carrier = {0};

    rtnetlink_ask(&request.header, read_link, &carrier);
    return carrier;
}
