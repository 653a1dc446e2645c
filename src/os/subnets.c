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

void subnets_add(struct subnet_list *list, uint32_t ifindex, const struct in6_addr *address)
{
    struct subnet subnet = {ifindex};

    memcpy(subnet.bits, address, sizeof subnet.bits);
    if (find(list, &subnet) < list->count)
        return;
    if (list->count < MAX_SUBNETS)
        list->subnets[list->count++] = subnet;
    else
        list->is_partial = true;
}

static void add_subnet(struct nlmsghdr *reply, void *list)
{
    struct subnet subnet;
    bool is_deprecated = false;

    if (read_subnet(reply, &subnet, &is_deprecated) && !is_deprecated)
        subnets_add(list, subnet.ifindex, rtnetlink_own_ipv6(reply));
}

void subnets_read(struct subnet_list *list)
{
    *list = (struct subnet_list){0};
    rtnetlink_list(RTM_GETADDR, AF_INET6, add_subnet, list);
}

/* The masks have a bit for each known subnet. */
struct comparison {
    const struct subnet_list *known;
    uint64_t link_stays; /* its link still has one of them */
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
        for (size_t i = 0; i < known->count; i++)
            comparison->link_stays |= (uint64_t)(known->subnets[i].ifindex == subnet.ifindex) << i;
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
    if (comparison.link_stays != all)
        return SUBNETS_GONE;
    return comparison.has_new || comparison.preferred != all ? SUBNETS_CHANGED : SUBNETS_SAME;
}
