#include "net/netlink.h"

#include <assert.h>
#include <string.h>

static void append(struct netlink_request *request, const void *data, size_t size)
{
    size_t used = request->header.nlmsg_len - sizeof request->header;

    assert(used + size <= sizeof request->body);
    memcpy(request->body + used, data, size);
    request->header.nlmsg_len += (uint32_t)NLMSG_ALIGN(size);
}

struct netlink_request netlink_request_of(uint16_t type, uint16_t flags, const void *body,
                                          size_t size)
{
    struct netlink_request request = {{sizeof request.header, type, flags | NLM_F_REQUEST}};

    append(&request, body, size);
    return request;
}

void netlink_add(struct netlink_request *request, uint16_t type, const void *data, size_t size)
{
    append(request, &(struct rtattr){(uint16_t)RTA_LENGTH(size), type}, sizeof(struct rtattr));
    append(request, data, size);
}

void netlink_add_u32(struct netlink_request *request, uint16_t type, uint32_t value)
{
    netlink_add(request, type, &value, sizeof value);
}

size_t netlink_begin_nest(struct netlink_request *request, uint16_t type)
{
    size_t begun = request->header.nlmsg_len;

    netlink_add(request, type, "", 0);
    return begun;
}

void netlink_end_nest(struct netlink_request *request, size_t begun)
{
    uint16_t size = (uint16_t)(request->header.nlmsg_len - begun);

    memcpy(request->body + begun - sizeof request->header, &size, sizeof size);
}

bool netlink_change(struct netlink_request *request)
{
    request->header.nlmsg_flags |= NLM_F_ACK;
    return rtnetlink_ask(&request->header, NULL, NULL);
}

bool netlink_copy(struct nlmsghdr *message, size_t body_size, uint16_t type, void *out, size_t size)
{
    struct rtattr *fields = (void *)((char *)message + NLMSG_SPACE(body_size));
    const struct rtattr *field = rtnetlink_field(fields, NLMSG_PAYLOAD(message, body_size), type);

    if (!field || RTA_PAYLOAD(field) != size)
        return false;
    memcpy(out, RTA_DATA(field), size);
    return true;
}
