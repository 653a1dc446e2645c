#include "clat/next_hop.h"

#include "net/netlink.h"
#include "net/network.h"

/* With no gateway, whoever answers for this peer answers for the whole prefix. */
struct next_hop next_hop_to(const struct in6_addr *peer)
{
    struct link_address router = network_router_for(peer);

    return (struct next_hop){router.ifindex,
                             IN6_IS_ADDR_UNSPECIFIED(&router.address) ? *peer : router.address};
}

static struct netlink_request request_about(const struct next_hop *hop, uint16_t type,
                                            uint16_t flags, uint8_t neighbour_flags)
{
    const struct ndmsg body = {AF_INET6, .ndm_ifindex = (int)hop->ifindex,
                               .ndm_flags = neighbour_flags};
    struct netlink_request request = netlink_request_of(type, flags, &body, sizeof body);

    netlink_add(&request, NDA_DST, &hop->address, sizeof hop->address);
    return request;
}

static void read_neighbour(struct nlmsghdr *reply, void *context)
{
    const struct ndmsg *body = NLMSG_DATA(reply);
    struct neighbour *neighbour = context;

    neighbour->state = body->ndm_state;
    neighbour->is_resolved = netlink_copy(reply, sizeof *body, NDA_LLADDR, &neighbour->hardware,
                                          sizeof neighbour->hardware);
}

struct neighbour next_hop_look_up(const struct next_hop *hop)
{
    struct netlink_request request = request_about(hop, RTM_GETNEIGH, 0, 0);
    struct neighbour neighbour = {0};

    rtnetlink_ask(&request.header, read_neighbour, &neighbour);
    return neighbour;
}

void next_hop_use(const struct next_hop *hop)
{
    struct netlink_request request = request_about(hop, RTM_NEWNEIGH, NLM_F_CREATE, NTF_USE);

    /* The request would make a permanent entry an ordinary one. */
    if (!(next_hop_look_up(hop).state & (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE)))
        netlink_change(&request);
}
