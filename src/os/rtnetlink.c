#include "os/rtnetlink.h"

#include "os/files.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    MOST_TRIES = 8,
};

bool rtnetlink_ask_on(int kernel, const struct nlmsghdr *request, rtnetlink_visitor *visit,
                      void *context, const bool *has_enough)
{
    AUTO_UNMAP struct mapping buffer = map_memory(32768);

    if (kernel < 0 || !buffer.bytes || send(kernel, request, request->nlmsg_len, 0) < 0)
        return false;
    /* The kernel has queued each reply by the time that the call before it returns. */
    for (int64_t left; (left = UNWRAPPED(recvfrom, kernel, buffer.bytes, buffer.size, MSG_DONTWAIT,
                                         NULL, NULL)) > 0;)
        for (struct nlmsghdr *reply = buffer.bytes; NLMSG_OK(reply, left);
             reply = NLMSG_NEXT(reply, left)) {
            if (reply->nlmsg_type == NLMSG_ERROR) {
                errno = -((struct nlmsgerr *)NLMSG_DATA(reply))->error;
                return errno == 0;
            }
            if (reply->nlmsg_flags & NLM_F_DUMP_INTR) {
                errno = EINTR;
                return false;
            }
            if (reply->nlmsg_type < NLMSG_MIN_TYPE)
                return reply->nlmsg_type == NLMSG_DONE;
            visit(reply, context);
            if (!(reply->nlmsg_flags & NLM_F_MULTI) || *has_enough)
                return true;
        }
    return false;
}

bool rtnetlink_ask(const struct nlmsghdr *request, rtnetlink_visitor *visit, void *context)
{
    AUTO_CLOSE int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

    return rtnetlink_ask_on(kernel, request, visit, context, &(bool){false});
}

bool rtnetlink_list(uint16_t type, uint8_t family, rtnetlink_visitor *visit, void *context)
{
    const struct {
        struct nlmsghdr header;
        struct rtmsg body; /* the others are no longer, and start with the family too */
    } request = {{sizeof request, type, NLM_F_REQUEST | NLM_F_DUMP}, {family}};

    for (int tries = 0; tries < MOST_TRIES; tries++) {
        errno = 0;
        if (rtnetlink_ask(&request.header, visit, context))
            return true;
        if (errno != EINTR)
            break;
    }
    return false;
}

struct rtattr *rtnetlink_field(struct rtattr *field, size_t size, unsigned type)
{
    for (int64_t left = (int64_t)size; RTA_OK(field, left); field = RTA_NEXT(field, left))
        if ((field->rta_type & ~(unsigned)NLA_F_NESTED) == type)
            return field;
    return NULL;
}

const struct in6_addr *rtnetlink_own_ipv6(struct nlmsghdr *message)
{
    struct ifaddrmsg *listed = NLMSG_DATA(message);
    struct rtattr *own = rtnetlink_field(IFA_RTA(listed), IFA_PAYLOAD(message), IFA_LOCAL);

    /* Only a point-to-point link has both, and there IFA_ADDRESS is the peer. */
    if (!own)
        own = rtnetlink_field(IFA_RTA(listed), IFA_PAYLOAD(message), IFA_ADDRESS);
    return own && listed->ifa_family == AF_INET6 ? RTA_DATA(own) : NULL;
}
