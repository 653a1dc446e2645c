#include "state/site.h"

#include "core/hash.h"
#include "state/system.h"

#include <linux/rtnetlink.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

bool site_has(const struct site *site, const struct subnet *subnet)
{
    for (size_t i = 0; i < site->count; i++)
        if (memcmp(&site->subnets[i], subnet, sizeof *subnet) == 0)
            return true;
    return false;
}

bool site_includes(const struct site *site, const struct site *part)
{
    for (size_t i = 0; i < part->count; i++)
        if (!site_has(site, &part->subnets[i]))
            return false;
    return true;
}

static void add_subnet(struct site *site, const struct subnet *subnet)
{
    if (site->count < MAX_SUBNETS && !site_has(site, subnet))
        site->subnets[site->count++] = *subnet;
}

static void add_address(struct site *site, struct site *ageing, struct nlmsghdr *message)
{
    struct ifaddrmsg *address = NLMSG_DATA(message);
    struct subnet subnet = {.ifindex = address->ifa_index};
    ssize_t left = (ssize_t)IFA_PAYLOAD(message);

    if (address->ifa_family != AF_INET6 || address->ifa_scope != RT_SCOPE_UNIVERSE ||
        address->ifa_flags & IFA_F_TENTATIVE)
        return;
    for (struct rtattr *field = IFA_RTA(address); RTA_OK(field, left);
         field = RTA_NEXT(field, left))
        if (field->rta_type == IFA_ADDRESS && RTA_PAYLOAD(field) >= sizeof subnet.bits)
            memcpy(subnet.bits, RTA_DATA(field), sizeof subnet.bits);
    add_subnet(ageing, &subnet);
    if (!(address->ifa_flags & IFA_F_DEPRECATED) && site_has(ageing, &subnet))
        add_subnet(site, &subnet);
}

/* By hand: the libraries link no libmnl, and getifaddrs allocates. */
bool site_read(struct site *site, struct site *ageing)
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

    memset(site, 0, sizeof *site);
    memset(ageing, 0, sizeof *ageing);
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
            add_address(site, ageing, message);
        }
    }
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
