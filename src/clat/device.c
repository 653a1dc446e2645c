#include "clat/device.h"

#include "net/link_settings.h"
#include "net/netlink.h"
#include "os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <sys/ioctl.h>
#include <sys/param.h>

enum {
    USUAL_METRIC = 2048, /* behind DHCP's routes */
};

/* It clears IFF_MULTICAST, or systemd-resolved and Avahi would keep calling into the link. */
static struct netlink_request link_request(const struct device *device, unsigned flags)
{
    const struct ifinfomsg link = {
        .ifi_index = (int)device->ifindex, .ifi_flags = flags, .ifi_change = flags | IFF_MULTICAST};

    return netlink_request_of(RTM_SETLINK, 0, &link, sizeof link);
}

/* With a link-local address, the kernel would send IPv6 of its own into the device. */
static void turn_ipv6_off(const struct device *device)
{
    struct netlink_request request = link_request(device, 0);
    size_t families = netlink_begin_nest(&request, IFLA_AF_SPEC);
    size_t ipv6 = netlink_begin_nest(&request, AF_INET6);

    netlink_add(&request, IFLA_INET6_ADDR_GEN_MODE, &(uint8_t){IN6_ADDR_GEN_MODE_NONE}, 1);
    netlink_end_nest(&request, ipv6);
    netlink_end_nest(&request, families);
    netlink_change(&request);
}

bool device_open(struct device *device)
{
    struct ifreq tun = {.ifr_name = CLAT_LINK,
                        .ifr_flags = (short)(IFF_TUN | IFF_NO_PI | IFF_VNET_HDR | IFF_TUN_EXCL)};
    int descriptor = open("/dev/net/tun", O_RDWR | O_CLOEXEC | O_NONBLOCK);

    if (descriptor < 0 || ioctl(descriptor, TUNSETIFF, &tun) < 0) {
        close_descriptor(&descriptor);
        return false;
    }
    *device = (struct device){descriptor, if_nametoindex(CLAT_LINK)};
    turn_ipv6_off(device);
    return true;
}

bool device_adopt(struct device *device, int descriptor)
{
    struct ifreq tun = {0};

    device->descriptor = descriptor;
    device->ifindex = ioctl(descriptor, TUNGETIFF, &tun) == 0 ? if_nametoindex(tun.ifr_name) : 0;
    return device->ifindex;
}

static bool set_link(const struct device *device, const struct plan *plan)
{
    struct link_details link = link_details_of(device->ifindex);
    struct netlink_request request = link_request(device, IFF_UP);
    unsigned long offloads = plan->uplink.framing == FRAMING_HIDDEN ? 0 : TUN_F_CSUM | TUN_F_TSO4;

    netlink_add_u32(&request, IFLA_MTU, plan_ipv4_mtu(plan));
    return ioctl(device->descriptor, TUNSETOFFLOAD, offloads) == 0 &&
           ((link.is_up && link.mtu == plan_ipv4_mtu(plan)) || netlink_change(&request));
}

static bool change_address(const struct device *device, uint16_t type, uint16_t flags)
{
    const struct ifaddrmsg address = {AF_INET, 32, .ifa_index = device->ifindex};
    struct netlink_request request = netlink_request_of(type, flags, &address, sizeof address);

    netlink_add_u32(&request, IFA_LOCAL, CLAT_IPV4.s_addr);
    return netlink_change(&request) || errno == EEXIST;
}

/* A new route goes before others of its metric. */
static bool change_route(const struct device *device, uint16_t type, uint16_t flags)
{
    const struct rtmsg route = {AF_INET, .rtm_table = RT_TABLE_MAIN, .rtm_protocol = RTPROT_BOOT,
                                .rtm_scope = RT_SCOPE_LINK, .rtm_type = RTN_UNICAST};
    struct netlink_request request = netlink_request_of(type, flags, &route, sizeof route);

    netlink_add_u32(&request, RTA_OIF, device->ifindex);
    netlink_add_u32(&request, RTA_PRIORITY, device->metric);

    size_t metrics = netlink_begin_nest(&request, RTA_METRICS);

    netlink_add_u32(&request, RTAX_MTU, device->route_mtu);
    netlink_end_nest(&request, metrics);
    return netlink_change(&request) || errno == EEXIST;
}

/* Ours takes the packets that a dead route would swallow, and none of a VPN's. */
static uint32_t metric_among(const struct ipv4_uplink *others)
{
    uint32_t metric = USUAL_METRIC;

    if (others->has_tunnel_route)
        metric = MAX(metric, MIN(others->tunnel_metric, UINT32_MAX - 1) + 1);
    if (others->has_dead_route &&
        (!others->has_tunnel_route || others->dead_metric < others->tunnel_metric))
        metric = MIN(metric, others->dead_metric);
    return metric;
}

static bool set_route(struct device *device, const struct plan *plan)
{
    struct device old = *device;

    device->has_route = true;
    device->metric = metric_among(&plan->ipv4);
    device->route_mtu = plan_ipv4_mtu(plan);

    bool is_same =
        !old.route_mtu || (device->metric == old.metric && device->route_mtu == old.route_mtu);

    /* A dead route of the same metric has been put before it. */
    if (old.has_route && is_same && plan->ipv4.dead_route_is_first &&
        plan->ipv4.dead_metric == device->metric)
        change_route(device, RTM_DELROUTE, 0);
    if (!change_address(device, RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL) ||
        !change_route(device, RTM_NEWROUTE, NLM_F_CREATE))
        return false;
    /* A hotspot needs this, as NetworkManager turns forwarding on only for its own links. All that
     * comes in is for our address, so only what the host's NAT rules redirect is forwarded. */
    link_setting_swap(device->ifindex, IPV4_FORWARDING, 0, 1);
    if (old.has_route && !is_same)
        change_route(&old, RTM_DELROUTE, 0);
    return true;
}

bool device_follow(struct device *device, const struct plan *plan, bool wants_route)
{
    if (!set_link(device, plan))
        return false;
    if (wants_route)
        return set_route(device, plan);
    if (device->has_route)
        change_address(device, RTM_DELADDR, 0); /* and with it every route */
    device->has_route = false;
    return true;
}

/* Closing would not do, while another process has the descriptor too. */
void device_remove(struct device *device)
{
    struct netlink_request request = link_request(device, 0);

    if (!device->ifindex)
        return;
    request.header.nlmsg_type = RTM_DELLINK;
    netlink_change(&request);
    close_descriptor(&device->descriptor);
    *device = (struct device){0};
}
