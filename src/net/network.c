#include "net/network.h"

#include "os/files.h"
#include "os/log.h"
#include "os/route_probe.h"

#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int netlink_receive(struct mnl_socket *kernel, mnl_cb_t on_message, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[32768];
    ssize_t size = mnl_socket_recvfrom(kernel, buffer, sizeof buffer);

    return size <= 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)size, 0, 0, on_message, context);
}

/* Sends one request of `size` bytes that starts with an address family, and reads the answers. */
static bool ask_kernel(uint16_t type, size_t size, const struct in6_addr *destination,
                       mnl_cb_t on_message, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[128] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct mnl_socket *kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    int progress = MNL_CB_ERROR;

    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | (destination ? NLM_F_ACK : NLM_F_DUMP);
    *(uint8_t *)mnl_nlmsg_put_extra_header(request, size) =
        type == RTM_GETLINK ? AF_UNSPEC : AF_INET6;
    if (destination)
        mnl_attr_put(request, RTA_DST, sizeof *destination, destination);
    if (!kernel)
        return false;
    if (mnl_socket_sendto(kernel, request, request->nlmsg_len) > 0)
        progress = MNL_CB_OK;
    while (progress == MNL_CB_OK)
        progress = netlink_receive(kernel, on_message, context);
    mnl_socket_close(kernel);
    return progress == MNL_CB_STOP;
}

static const struct nlattr *find_in(const void *start, size_t size, uint16_t type)
{
    const char *end = (const char *)start + size;

    for (const struct nlattr *attribute = start;
         mnl_attr_ok(attribute, (int)(end - (const char *)attribute));
         attribute = mnl_attr_next(attribute))
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    return NULL;
}

static const struct nlattr *find(const struct nlmsghdr *message, size_t header_size, uint16_t type)
{
    return find_in(mnl_nlmsg_get_payload_offset(message, header_size),
                   mnl_nlmsg_get_payload_len(message) - header_size, type);
}

static bool read_address(const struct nlattr *attribute, struct in6_addr *address)
{
    if (!attribute || mnl_attr_get_payload_len(attribute) != sizeof *address)
        return false;
    memcpy(address, mnl_attr_get_payload(attribute), sizeof *address);
    return true;
}

/* Every link that has carrier, while we choose among them. */
struct survey {
    struct network *network;
    bool wants_uplinks; /* in this pass over the addresses */
    size_t link_count;
    struct link *links;
};

static int on_link(const struct nlmsghdr *message, void *context)
{
    struct survey *survey = context;
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    const struct nlattr *name = find(message, sizeof *header, IFLA_IFNAME);
    struct link link = {.ifindex = (uint32_t)header->ifi_index};

    if (!name || !(header->ifi_flags & IFF_LOWER_UP))
        return MNL_CB_OK;
    (void)snprintf(link.name, sizeof link.name, "%s", mnl_attr_get_str(name));
    survey->links = must(reallocarray(survey->links, survey->link_count + 1, sizeof link));
    survey->links[survey->link_count++] = link;
    return MNL_CB_OK;
}

/* Adds the link to the network. NULL if it has no carrier, or there is no room. */
static const struct link *take_link(struct survey *survey, uint32_t ifindex, bool is_uplink)
{
    struct network *network = survey->network;
    const struct link *taken = network_link(network, ifindex);

    for (size_t i = 0; i < survey->link_count && !taken; i++) {
        if (survey->links[i].ifindex != ifindex)
            continue;
        if (network->link_count == MAX_HOST_LINKS) {
            network->overflowed = true;
            break;
        }
        survey->links[i].is_uplink = is_uplink;
        network->links[network->link_count] = survey->links[i];
        taken = &network->links[network->link_count++];
    }
    return taken;
}

static void append(struct network *network, struct link_address *list, size_t *count, size_t max,
                   const struct link_address *item)
{
    for (size_t i = 0; i < *count; i++)
        if (list[i].ifindex == item->ifindex && ip6_equal(&list[i].address, &item->address))
            return;
    if (*count < max)
        list[(*count)++] = *item;
    else
        network->overflowed = true;
}

static void add_default_route(struct survey *survey, uint32_t ifindex, const struct nlattr *gateway)
{
    struct network *network = survey->network;
    struct link_address router = {.ifindex = ifindex};

    if (take_link(survey, ifindex, true) && read_address(gateway, &router.address))
        append(network, network->routers, &network->router_count, MAX_ROUTERS, &router);
}

static int on_route(const struct nlmsghdr *message, void *survey)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct nlattr *interface = find(message, sizeof *header, RTA_OIF);
    const struct nlattr *paths = find(message, sizeof *header, RTA_MULTIPATH);

    if (header->rtm_dst_len != 0 || header->rtm_type != RTN_UNICAST)
        return MNL_CB_OK;
    if (interface)
        add_default_route(survey, mnl_attr_get_u32(interface),
                          find(message, sizeof *header, RTA_GATEWAY));
    for (size_t at = 0;
         paths && at + sizeof(struct rtnexthop) <= mnl_attr_get_payload_len(paths);) {
        const struct rtnexthop *hop =
            (const void *)((const char *)mnl_attr_get_payload(paths) + at);

        add_default_route(survey, (uint32_t)hop->rtnh_ifindex,
                          find_in(hop + 1, hop->rtnh_len - sizeof *hop, RTA_GATEWAY));
        at += hop->rtnh_len;
    }
    return MNL_CB_OK;
}

static int on_address(const struct nlmsghdr *message, void *context)
{
    struct survey *survey = context;
    struct network *network = survey->network;
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    const struct link *link = network_link(network, header->ifa_index);
    struct link_address item = {.ifindex = header->ifa_index,
                                .temporary = header->ifa_flags & IFA_F_TEMPORARY};

    /* On a point-to-point link IFA_ADDRESS is the peer, and only then is there an IFA_LOCAL. */
    if ((link && link->is_uplink) == survey->wants_uplinks &&
        header->ifa_scope == RT_SCOPE_UNIVERSE &&
        !(header->ifa_flags & (IFA_F_DEPRECATED | IFA_F_TENTATIVE)) &&
        (read_address(find(message, sizeof *header, IFA_LOCAL), &item.address) ||
         read_address(find(message, sizeof *header, IFA_ADDRESS), &item.address)) &&
        take_link(survey, item.ifindex, false))
        append(network, network->addresses, &network->address_count, MAX_HOST_ADDRESSES, &item);
    return MNL_CB_OK;
}

static bool read_addresses(struct survey *survey, bool of_uplinks)
{
    survey->wants_uplinks = of_uplinks;
    return ask_kernel(RTM_GETADDR, sizeof(struct ifaddrmsg), NULL, on_address, survey);
}

static bool read_uplinks(struct survey *survey)
{
    bool complete = ask_kernel(RTM_GETROUTE, sizeof(struct rtmsg), NULL, on_route, survey);

    survey->network->way_out = network_way_out();
    take_link(survey, survey->network->way_out, true);
    return complete;
}

bool network_read(struct network *network)
{
    bool complete = false;

    /* A dump fails if what it lists changes under it. */
    for (int tries = 0; tries < 5 && !complete; tries++) {
        struct survey survey = {.network = memset(network, 0, sizeof *network)};

        complete = ask_kernel(RTM_GETLINK, sizeof(struct ifinfomsg), NULL, on_link, &survey) &&
                   read_uplinks(&survey) && read_addresses(&survey, true) &&
                   read_addresses(&survey, false);
        free(survey.links);
    }
    if (!complete)
        memset(network, 0, sizeof *network);
    return complete;
}

const struct link *network_link(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->link_count; i++)
        if (network->links[i].ifindex == ifindex)
            return &network->links[i];
    return NULL;
}

bool network_has_address_on(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->address_count; i++)
        if (network->addresses[i].ifindex == ifindex)
            return true;
    return false;
}

bool network_trusts_link(const struct network *network, uint32_t ifindex)
{
    const struct link *link = network_link(network, ifindex);

    return link && (link->is_uplink || !network->links[0].is_uplink);
}

static int on_chosen_route(const struct nlmsghdr *message, void *ifindex)
{
    const struct nlattr *interface = find(message, sizeof(struct rtmsg), RTA_OIF);

    if (interface)
        *(uint32_t *)ifindex = mnl_attr_get_u32(interface);
    return MNL_CB_OK;
}

uint32_t network_exit_for(const struct in6_addr *address)
{
    uint32_t ifindex = 0;

    ask_kernel(RTM_GETROUTE, sizeof(struct rtmsg), address, on_chosen_route, &ifindex);
    return ifindex;
}

uint32_t network_way_out(void)
{
    /* 2001:1::1, which is global and yet nobody's own (RFC 7723). */
    return network_exit_for(&(struct in6_addr){.s6_addr = {0x20, 0x01, 0, 1, [15] = 1}});
}

bool network_has_ipv4_route(void)
{
    AUTO_CLOSE int probe = -1;

    return route_to_ipv4(&probe, ANY_GLOBAL_IPV4, NULL) >= ROUTE_DEFAULT;
}

/* Only a link-local address comes with its interface. */
uint32_t network_link_of(const struct sockaddr_in6 *sender)
{
    return sender->sin6_scope_id ? sender->sin6_scope_id : network_exit_for(&sender->sin6_addr);
}
