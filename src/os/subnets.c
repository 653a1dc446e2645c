#include "os/subnets.h"

#include "os/files.h"
#include "os/unwrapped.h"

#include <linux/rtnetlink.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

enum {
    DUMP_SIZE = 8192,
};

/* Its place in the list, or the list's length. */
static size_t find(const struct subnet_list *list, const struct subnet *subnet)
{
    size_t at = 0;

    while (at < list->count && memcmp(&list->subnets[at], subnet, sizeof *subnet) != 0)
        at++;
    return at;
}

typedef void visitor(void *context, const struct subnet *subnet, bool is_deprecated);

static void visit_address(struct nlmsghdr *message, visitor *visit, void *context)
{
    struct ifaddrmsg *address = NLMSG_DATA(message);
    struct subnet subnet = {.ifindex = address->ifa_index};
    int64_t left = (int64_t)IFA_PAYLOAD(message);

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
static bool read_dump(uint8_t *buffer, visitor *visit, void *context)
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

    if (kernel < 0 || send(kernel, &request, sizeof request, 0) < 0)
        return false;
    for (;;) {
        /* The kernel queues each part of a dump before the call for the last one returns. */
        int64_t left = UNWRAPPED(recvfrom, kernel, buffer, DUMP_SIZE, MSG_DONTWAIT, NULL, NULL);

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

/* The buffer is mapped, since the heap is unsafe in a signal handler and the stack may be small. */
static bool for_each_subnet(visitor *visit, void *context)
{
    void *buffer =
        mmap(NULL, DUMP_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (buffer == MAP_FAILED)
        return false;

    bool complete = read_dump(buffer, visit, context);

    munmap(buffer, DUMP_SIZE);
    return complete;
}

struct addition {
    struct subnet_list *list;
    uint32_t ifindex;
};

static void add_subnet(void *context, const struct subnet *subnet, bool is_deprecated)
{
    const struct addition *addition = context;
    struct subnet_list *list = addition->list;

    if (is_deprecated || (addition->ifindex && addition->ifindex != subnet->ifindex) ||
        find(list, subnet) < list->count)
        return;
    if (list->count < MAX_SUBNETS)
        list->subnets[list->count++] = *subnet;
    else
        list->is_partial = true;
}

void subnets_add(struct subnet_list *list, uint32_t ifindex)
{
    for_each_subnet(add_subnet, &(struct addition){list, ifindex});
}

/* The masks have a bit for each known subnet. */
struct comparison {
    const struct subnet_list *known;
    uint64_t present;
    uint64_t preferred;
    bool has_new;
};

static void compare_subnet(void *context, const struct subnet *subnet, bool is_deprecated)
{
    struct comparison *comparison = context;
    const struct subnet_list *known = comparison->known;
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

enum subnets_change subnets_compare(const struct subnet_list *known)
{
    struct comparison comparison = {.known = known};
    uint64_t all = (UINT64_C(1) << known->count) - 1;

    if (!for_each_subnet(compare_subnet, &comparison))
        return SUBNETS_SAME;
    if (comparison.present != all)
        return SUBNETS_GONE;
    return comparison.has_new || comparison.preferred != all ? SUBNETS_CHANGED : SUBNETS_SAME;
}
