#include "net/network.h"

#include <libmnl/libmnl.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>

/* Sends one request of `size` bytes that starts with an address family, and reads the answers. */
static bool ask_kernel(uint16_t type, size_t size, const struct in6_addr *destination,
                       mnl_cb_t on_message, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[32768] = {0};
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
    while (progress == MNL_CB_OK) {
        ssize_t got = mnl_socket_recvfrom(kernel, buffer, sizeof buffer);

        progress =
            got <= 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)got, 0, 0, on_message, context);
    }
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

static int on_address(const struct nlmsghdr *message, void *context)
{
    struct network *network = context;
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    struct link_address item = {.ifindex = header->ifa_index,
                                .temporary = header->ifa_flags & IFA_F_TEMPORARY};

    /* On a point-to-point link IFA_ADDRESS is the peer, and only then is there an IFA_LOCAL. */
    if (header->ifa_scope == RT_SCOPE_UNIVERSE &&
        !(header->ifa_flags & (IFA_F_DEPRECATED | IFA_F_TENTATIVE)) &&
        (read_address(find(message, sizeof *header, IFA_LOCAL), &item.address) ||
         read_address(find(message, sizeof *header, IFA_ADDRESS), &item.address)))
        append(network, network->addresses, &network->address_count, MAX_HOST_ADDRESSES, &item);
    return MNL_CB_OK;
}

static void add_router(struct network *network, uint32_t ifindex, const struct nlattr *gateway)
{
    struct link_address item = {.ifindex = ifindex};

    if (read_address(gateway, &item.address))
        append(network, network->routers, &network->router_count, MAX_ROUTERS, &item);
}

static int on_route(const struct nlmsghdr *message, void *network)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct nlattr *interface = find(message, sizeof *header, RTA_OIF);
    const struct nlattr *paths = find(message, sizeof *header, RTA_MULTIPATH);

    if (header->rtm_dst_len != 0 || header->rtm_type != RTN_UNICAST)
        return MNL_CB_OK;
    if (interface)
        add_router(network, mnl_attr_get_u32(interface),
                   find(message, sizeof *header, RTA_GATEWAY));
    for (size_t at = 0;
         paths && at + sizeof(struct rtnexthop) <= mnl_attr_get_payload_len(paths);) {
        const struct rtnexthop *hop =
            (const void *)((const char *)mnl_attr_get_payload(paths) + at);

        add_router(network, (uint32_t)hop->rtnh_ifindex,
                   find_in(hop + 1, hop->rtnh_len - sizeof *hop, RTA_GATEWAY));
        at += hop->rtnh_len;
    }
    return MNL_CB_OK;
}

static bool mentions(const struct link_address *list, size_t count, uint32_t ifindex)
{
    for (size_t i = 0; i < count; i++)
        if (list[i].ifindex == ifindex)
            return true;
    return false;
}

static int on_link(const struct nlmsghdr *message, void *context)
{
    struct network *network = context;
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    const struct nlattr *name = find(message, sizeof *header, IFLA_IFNAME);
    struct link link = {.ifindex = (uint32_t)header->ifi_index};

    if (!name || !(header->ifi_flags & IFF_LOWER_UP) ||
        !(mentions(network->addresses, network->address_count, link.ifindex) ||
          mentions(network->routers, network->router_count, link.ifindex)))
        return MNL_CB_OK;
    (void)snprintf(link.name, sizeof link.name, "%s", mnl_attr_get_str(name));
    if (network->link_count < MAX_LINKS)
        network->links[network->link_count++] = link;
    else
        network->overflowed = true;
    return MNL_CB_OK;
}

static void keep_those_on_links(const struct network *network, struct link_address *list,
                                size_t *count)
{
    size_t kept = 0;

    for (size_t i = 0; i < *count; i++)
        if (network_link(network, list[i].ifindex))
            list[kept++] = list[i];
    *count = kept;
}

bool network_read(struct network *network)
{
    /* A dump fails if what it lists changes under it. */
    for (int tries = 0; tries < 5; tries++) {
        memset(network, 0, sizeof *network);
        if (ask_kernel(RTM_GETADDR, sizeof(struct ifaddrmsg), NULL, on_address, network) &&
            ask_kernel(RTM_GETROUTE, sizeof(struct rtmsg), NULL, on_route, network) &&
            ask_kernel(RTM_GETLINK, sizeof(struct ifinfomsg), NULL, on_link, network)) {
            keep_those_on_links(network, network->addresses, &network->address_count);
            keep_those_on_links(network, network->routers, &network->router_count);
            return true;
        }
    }
    memset(network, 0, sizeof *network);
    return false;
}

const struct link *network_link(const struct network *network, uint32_t ifindex)
{
    for (size_t i = 0; i < network->link_count; i++)
        if (network->links[i].ifindex == ifindex)
            return &network->links[i];
    return NULL;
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
