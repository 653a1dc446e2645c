#include "clat/own_subnets.h"

#include "net/netlink.h"
#include "os/route_details.h"

struct search {
    uint32_t own_link;
    bool has_public_subnet;
    struct range_list subnets;
    struct range_list routed;
};

/* The two addresses differ on a point-to-point link, where the length is the peer's. */
static void add_subnet(struct nlmsghdr *reply, void *context)
{
    struct search *search = context;
    const struct ifaddrmsg *listed = NLMSG_DATA(reply);
    struct ip4_range ranges[] = {{.length = listed->ifa_prefixlen}, {.length = 32}};

    netlink_copy(reply, sizeof *listed, IFA_ADDRESS, &ranges[0].base, sizeof ranges->base);
    netlink_copy(reply, sizeof *listed, IFA_LOCAL, &ranges[1].base, sizeof ranges->base);
    for (size_t i = 0; i < COUNT_OF(ranges); i++) {
        enum ip4_class class = ip4_classify(ranges[i].base);

        if (class == IP4_SPECIAL) /* those never come in anyway */
            continue;
        search->has_public_subnet |= class != IP4_PRIVATE;
        range_list_add(&search->subnets, ranges[i]);
    }
}

static void add_if_routed_to_us(struct nlmsghdr *reply, void *context)
{
    struct search *search = context;
    struct route_details route = route_details_of(reply);
    struct ip4_range peer = {.length = 32};

    if (route.ifindex == search->own_link && route.length == 32 &&
        search->routed.count < MAX_FILTER_RANGES &&
        netlink_copy(reply, sizeof(struct rtmsg), RTA_DST, &peer.base, sizeof peer.base) &&
        range_list_has(&search->subnets, peer.base.s_addr))
        range_list_add(&search->routed, peer);
}

/* The routes may be many, and only a public subnet can hold a VPN's server. */
void own_subnets_read(struct peer_filter *filter, uint32_t own_link)
{
    struct search search = {own_link};

    if (!rtnetlink_list(RTM_GETADDR, AF_INET, add_subnet, &search) ||
        (search.has_public_subnet && own_link &&
         !rtnetlink_list(RTM_GETROUTE, AF_INET, add_if_routed_to_us, &search)))
        return;
    filter->own_subnets = search.subnets;
    filter->routed_to_us = search.routed;
}
