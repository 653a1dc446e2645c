#include "os/subnets.h"

#include "os/rtnetlink.h"

#include <string.h>
#include <sys/socket.h>

/* Its place in the list, or the list's length. */
static size_t find(const struct subnet_list *list, const struct subnet *subnet)
{
    size_t at = 0;

    while (at < list->count && memcmp(&list->subnets[at], subnet, sizeof *subnet) != 0)
        at++;
    return at;
}

/* False unless the address is a usable global one. */
static bool read_subnet(struct nlmsghdr *reply, struct subnet *subnet, bool *is_deprecated)
{
    const struct ifaddrmsg *address = NLMSG_DATA(reply);
    const struct in6_addr *own = rtnetlink_own_ipv6(reply);

    if (!own || address->ifa_scope != RT_SCOPE_UNIVERSE || address->ifa_flags & IFA_F_TENTATIVE)
        return false;
    subnet->ifindex = address->ifa_index;
    memcpy(subnet->bits, own, sizeof subnet->bits);
    *is_deprecated = address->ifa_flags & IFA_F_DEPRECATED;
    return true;
}

struct addition {
    struct subnet_list *list;
    bool (*wanted)(uint32_t ifindex, const void *context);
    const void *context;
};

static void add_subnet(struct nlmsghdr *reply, void *context)
{
    const struct addition *addition = context;
    struct subnet_list *list = addition->list;
    struct subnet subnet;
    bool is_deprecated = false;

    if (!read_subnet(reply, &subnet, &is_deprecated) || is_deprecated ||
        (addition->wanted && !addition->wanted(subnet.ifindex, addition->context)) ||
        find(list, &subnet) < list->count)
        return;
    if (list->count < MAX_SUBNETS)
        list->subnets[list->count++] = subnet;
    else
        list->is_partial = true;
}

void subnets_read(struct subnet_list *list, bool (*wanted)(uint32_t ifindex, const void *context),
                  const void *context)
{
    *list = (struct subnet_list){.is_partial = wanted != NULL};
    rtnetlink_list(RTM_GETADDR, AF_INET6, add_subnet, &(struct addition){list, wanted, context});
}

/* The masks have a bit for each known subnet. */
struct comparison {
    const struct subnet_list *known;
    uint64_t present;
    uint64_t preferred;
    bool has_new;
};

static void compare_subnet(struct nlmsghdr *reply, void *context)
{
    struct comparison *comparison = context;
    const struct subnet_list *known = comparison->known;
    struct subnet subnet;
    bool is_deprecated = false;

    if (!read_subnet(reply, &subnet, &is_deprecated))
        return;

    size_t at = find(known, &subnet);

    if (at < known->count) {
        comparison->present |= UINT64_C(1) << at;
        comparison->preferred |= (uint64_t)!is_deprecated << at;
        return;
    }
    /* Of a partial list, only the interfaces on it can be compared. */
    for (size_t i = 0; i < known->count; i++)
        comparison->has_new |= !is_deprecated && known->subnets[i].ifindex == subnet.ifindex;
    comparison->has_new |= !is_deprecated && !known->is_partial;
}

enum subnets_change subnets_compare(const struct subnet_list *known)
{
    struct comparison comparison = {.known = known};
    uint64_t all = (UINT64_C(1) << known->count) - 1;

    if (!rtnetlink_list(RTM_GETADDR, AF_INET6, compare_subnet, &comparison))
        return SUBNETS_SAME;
    if (comparison.present != all)
        return SUBNETS_GONE;
    return comparison.has_new || comparison.preferred != all ? SUBNETS_CHANGED : SUBNETS_SAME;
}
