#include "os/subnets.h"

#include "core/hash.h"
#include "os/files.h"

#include <linux/rtnetlink.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

/* Its place in the list, or the list's length. */
static size_t find(const struct site *site, const struct subnet *subnet)
{
    size_t at = 0;

    while (at < site->count && memcmp(&site->subnets[at], subnet, sizeof *subnet) != 0)
        at++;
    return at;
}

typedef void visitor(void *context, const struct subnet *subnet, bool is_deprecated);

static void visit_address(struct nlmsghdr *message, visitor *visit, void *context)
{
    struct ifaddrmsg *address = NLMSG_DATA(message);
    struct subnet subnet = {.ifindex = address->ifa_index};
    ssize_t left = (ssize_t)IFA_PAYLOAD(message);

    if (address->ifa_family != AF_INET6 || address->ifa_scope != RT_SCOPE_UNIVERSE ||
        address->ifa_flags & IFA_F_TENTATIVE)
        return;
    /* On a point-to-point link IFA_ADDRESS is the peer, and comes after the host's own. */
    for (struct rtattr *field = IFA_RTA(address); RTA_OK(field, left);
         field = RTA_NEXT(field, left))
        if ((field->rta_type == IFA_LOCAL || field->rta_type == IFA_ADDRESS) &&
            RTA_PAYLOAD(field) >= sizeof subnet.bits) {
            memcpy(subnet.bits, RTA_DATA(field), sizeof subnet.bits);
            visit(context, &subnet, address->ifa_flags & IFA_F_DEPRECATED);
            return;
        }
}

/* By hand: the libraries link no libmnl, and getifaddrs allocates. */
static bool for_each_subnet(visitor *visit, void *context)
{
    const struct {
        struct nlmsghdr header;
        struct ifaddrmsg body;
    } request = {
        {.nlmsg_len = sizeof request,
         .nlmsg_type = RTM_GETADDR,
         .nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP},
        {.ifa_family = AF_INET6},
    };
    AUTO_CLOSE int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    _Alignas(struct nlmsghdr) uint8_t buffer[8192];

    if (kernel < 0 || send(kernel, &request, sizeof request, 0) < 0)
        return false;
    for (;;) {
        /* The kernel queues each part of a dump before the call for the last one returns. */
        ssize_t left = recv(kernel, buffer, sizeof buffer, MSG_DONTWAIT);

        if (left <= 0)
            return false;
        for (struct nlmsghdr *message = (void *)buffer; NLMSG_OK(message, left);
             message = NLMSG_NEXT(message, left)) {
            if (message->nlmsg_type != RTM_NEWADDR)
                return message->nlmsg_type == NLMSG_DONE;
            visit_address(message, visit, context);
        }
    }
}

struct addition {
    struct site *site;
    uint32_t ifindex;
};

static void add_subnet(void *context, const struct subnet *subnet, bool is_deprecated)
{
    const struct addition *addition = context;
    struct site *site = addition->site;

    if (is_deprecated || (addition->ifindex && addition->ifindex != subnet->ifindex) ||
        find(site, subnet) < site->count)
        return;
    if (site->count < MAX_SUBNETS)
        site->subnets[site->count++] = *subnet;
    else
        site->is_partial = true;
}

void site_add(struct site *site, uint32_t ifindex)
{
    for_each_subnet(add_subnet, &(struct addition){site, ifindex});
}

/* The masks have a bit for each known subnet. */
struct comparison {
    const struct site *known;
    uint64_t present;
    uint64_t preferred;
    bool has_new;
};

static void compare_subnet(void *context, const struct subnet *subnet, bool is_deprecated)
{
    struct comparison *comparison = context;
    const struct site *known = comparison->known;
    size_t at = find(known, subnet);

    if (at < known->count) {
        comparison->present |= UINT64_C(1) << at;
        comparison->preferred |= (uint64_t)!is_deprecated << at;
        return;
    }
    /* Of a partial list, only the interfaces on it can be compared. */
    for (size_t i = 0; i < known->count; i++)
        comparison->has_new |= !is_deprecated && known->subnets[i].ifindex == subnet->ifindex;
    comparison->has_new |= !is_deprecated && !known->is_partial;
}

enum site_change site_compare(const struct site *known)
{
    struct comparison comparison = {.known = known};
    uint64_t all = (UINT64_C(1) << known->count) - 1;

    if (!for_each_subnet(compare_subnet, &comparison))
        return SITE_SAME;
    if (comparison.present != all)
        return SITE_LEFT;
    return comparison.has_new || comparison.preferred != all ? SITE_CHANGED : SITE_SAME;
}

/* The cookie needs no /proc and, unlike the inode number, is never reused. It needs Linux 5.14. */
uint64_t site_namespace(void)
{
    AUTO_CLOSE int any = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    uint64_t cookie = 0;
    socklen_t size = sizeof cookie;
    struct stat status;

    if (any >= 0 && getsockopt(any, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size) == 0)
        return cookie;
    return stat("/proc/thread-self/ns/net", &status) == 0 ? status.st_ino : 0;
}

uint64_t site_boot(void)
{
    char id[40];

    if (!read_small_file("/proc/sys/kernel/random/boot_id", id, sizeof id))
        return 0;
    return hash_bytes(0, id, strlen(id));
}
