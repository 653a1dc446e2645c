#include "net/link_details.h"

#include "core/text.h"
#include "net/netlink.h"
#include "os/route_details.h"

#include <linux/if.h>
#include <net/if_arp.h>
#include <string.h>

static enum framing framing_of(const struct ifinfomsg *link)
{
    if (link->ifi_type == ARPHRD_ETHER)
        return FRAMING_ETHERNET;
    if (link->ifi_type == ARPHRD_NONE || link->ifi_type == ARPHRD_RAWIP)
        return FRAMING_NONE;
    return link->ifi_flags & IFF_NOARP ? FRAMING_HIDDEN : FRAMING_UNKNOWN;
}

static void read_link(struct nlmsghdr *reply, void *context)
{
    struct ifinfomsg *link = NLMSG_DATA(reply);
    struct link_details *details = context;
    const struct rtattr *name = rtnetlink_field(IFLA_RTA(link), IFLA_PAYLOAD(reply), IFLA_IFNAME);

    *details = (struct link_details){(uint32_t)link->ifi_index, framing_of(link),
                                     .is_up = link->ifi_flags & IFF_UP,
                                     .has_carrier = link->ifi_flags & IFF_LOWER_UP};
    text_format(details->kind, sizeof details->kind, "%s", link_kind_in(reply));
    netlink_copy(reply, sizeof *link, IFLA_ADDRESS, &details->hardware, sizeof details->hardware);
    netlink_copy(reply, sizeof *link, IFLA_MTU, &details->mtu, sizeof details->mtu);
    netlink_copy(reply, sizeof *link, IFLA_CARRIER_CHANGES, &details->carrier_changes,
                 sizeof details->carrier_changes);
    if (name)
        text_format(details->name, sizeof details->name, "%s", (const char *)RTA_DATA(name));
}

struct link_details link_details_of(uint32_t ifindex)
{
    const struct ifinfomsg link = {.ifi_index = (int)ifindex};
    struct netlink_request request = netlink_request_of(RTM_GETLINK, 0, &link, sizeof link);
    struct link_details details = {0};

    rtnetlink_ask(&request.header, read_link, &details);
    return details;
}

bool link_is_dummy(uint32_t ifindex)
{
    return strcmp(link_details_of(ifindex).kind, "dummy") == 0;
}

struct search {
    const struct in6_addr *address;
    struct ifaddrmsg found; /* its index is the one to look on */
};

static void match_address(struct nlmsghdr *reply, void *context)
{
    struct search *search = context;
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    const struct in6_addr *own = rtnetlink_own_ipv6(reply);

    if (own && listed->ifa_index == search->found.ifa_index && ip6_equal(own, search->address))
        search->found = *listed;
}

struct ifaddrmsg address_details_of(const struct in6_addr *address, uint32_t ifindex)
{
    struct search search = {address, {.ifa_index = ifindex}};

    rtnetlink_list(RTM_GETADDR, AF_INET6, match_address, &search);
    return search.found;
}
