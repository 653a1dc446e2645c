#include "clat/sharing/stale_flows.h"

#include "clat/device.h"
#include "clat/sharing/rules.h"
#include "os/files.h"

#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <string.h>
#include <sys/uio.h>

static uint16_t message_type(enum cntl_msg_types type)
{
    return (uint16_t)(NFNL_SUBSYS_CTNETLINK << 8 | type);
}

static struct rtattr *inner(struct rtattr *outer, unsigned type)
{
    return outer ? rtnetlink_field(RTA_DATA(outer), RTA_PAYLOAD(outer), type) : NULL;
}

/* What describes a flow also serves to delete it. */
static void forget_if_stale(struct nlmsghdr *flow, void *deleter)
{
    struct rtattr *fields = (void *)((char *)flow + NLMSG_SPACE(sizeof(struct nfgenmsg)));
    struct rtattr *reply =
        rtnetlink_field(fields, NLMSG_PAYLOAD(flow, sizeof(struct nfgenmsg)), CTA_TUPLE_REPLY);
    const struct rtattr *address = inner(inner(reply, CTA_TUPLE_IP), CTA_IP_V4_DST);
    const struct rtattr *port = inner(inner(reply, CTA_TUPLE_PROTO), CTA_PROTO_DST_PORT);

    if (!address || !port || memcmp(RTA_DATA(address), &CLAT_IPV4, sizeof CLAT_IPV4) != 0 ||
        read_be16(RTA_DATA(port)) >= FIRST_SHARED_PORT)
        return;

    struct nlmsghdr header = {flow->nlmsg_len, message_type(IPCTNL_MSG_CT_DELETE), NLM_F_REQUEST};
    const struct iovec parts[] = {{&header, sizeof header},
                                  {NLMSG_DATA(flow), flow->nlmsg_len - sizeof header}};

    (void)!writev(*(int *)deleter, parts, COUNT_OF(parts));
}

void stale_flows_forget(void)
{
    AUTO_CLOSE int lister = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER);
    AUTO_CLOSE int deleter = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER);
    const struct nfgenmsg family = {AF_INET, NFNETLINK_V0};
    const struct netlink_request request =
        netlink_request_of(message_type(IPCTNL_MSG_CT_GET), NLM_F_DUMP, &family, sizeof family);

    rtnetlink_ask_on(lister, &request.header, forget_if_stale, &deleter, &(bool){false});
}
