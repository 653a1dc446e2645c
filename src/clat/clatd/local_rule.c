#include "clat/clatd/local_rule.h"

#include "net/netlink.h"

#include <linux/fib_rules.h>
#include <sys/socket.h>

struct census {
    unsigned plain[2]; /* local rules, by priority */
    unsigned kernels[2];
    bool has_special;
    bool has_later;
    bool has_other_first;
};

static bool has_selector(struct nlmsghdr *reply)
{
    const struct fib_rule_hdr *rule = NLMSG_DATA(reply);
    struct rtattr *field = (void *)(rule + 1);

    for (int64_t left = (int64_t)NLMSG_PAYLOAD(reply, sizeof *rule); RTA_OK(field, left);
         field = RTA_NEXT(field, left))
        if (field->rta_type != FRA_TABLE && field->rta_type != FRA_PRIORITY &&
            field->rta_type != FRA_PROTOCOL && field->rta_type != FRA_SUPPRESS_PREFIXLEN)
            return true;
    return rule->tos || rule->flags;
}

static void count_rule(struct nlmsghdr *reply, void *context)
{
    const struct fib_rule_hdr *rule = NLMSG_DATA(reply);
    struct census *census = context;
    uint32_t priority = 0;
    uint8_t protocol = RTPROT_UNSPEC;

    netlink_copy(reply, sizeof *rule, FRA_PRIORITY, &priority, sizeof priority);
    netlink_copy(reply, sizeof *rule, FRA_PROTOCOL, &protocol, sizeof protocol);
    if (rule->table != RT_TABLE_LOCAL) {
        census->has_other_first |= priority == 0;
    } else if (priority > 1) {
        census->has_later = true;
    } else if (has_selector(reply)) {
        census->has_special = true;
    } else {
        census->plain[priority]++;
        census->kernels[priority] += protocol == RTPROT_KERNEL;
    }
}

static bool take_census(struct census *census)
{
    *census = (struct census){0};
    return rtnetlink_list(RTM_GETRULE, AF_INET6, count_rule, census);
}

static bool change_rule(uint16_t type, uint32_t priority)
{
    const struct fib_rule_hdr rule = {AF_INET6, .table = RT_TABLE_LOCAL, .action = FR_ACT_TO_TBL};
    struct netlink_request request =
        netlink_request_of(type, type == RTM_NEWRULE ? NLM_F_CREATE : 0, &rule, sizeof rule);

    netlink_add_u32(&request, FRA_PRIORITY, priority);
    if (type == RTM_NEWRULE)
        netlink_add(&request, FRA_PROTOCOL, &(uint8_t){RTPROT_KERNEL}, 1);
    return netlink_change(&request);
}

/* The new rule comes first, so that the host is never without one. A deletion takes the oldest. */
void local_rule_place(uint32_t priority)
{
    struct census census;

    if (!take_census(&census) || census.has_special)
        return;

    unsigned count = census.plain[0] + census.plain[1];

    if ((count == 0 && census.has_later) || (count == 1 && census.kernels[priority] == 1) ||
        !change_rule(RTM_NEWRULE, priority))
        return;
    for (uint32_t old = 0; old < COUNT_OF(census.plain); old++)
        for (unsigned i = 0; i < census.plain[old]; i++)
            change_rule(RTM_DELRULE, old);
}

void local_rule_repair(void)
{
    struct census census;

    /* At priority 1 it is an admin's, or that of a clatd which we did not start. */
    if (take_census(&census) && census.plain[1] == 0)
        local_rule_place(census.has_other_first && census.plain[0] == 0);
}

bool first_rule_is_clatds(void)
{
    struct census census;

    return !take_census(&census) || census.has_other_first;
}
