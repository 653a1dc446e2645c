/* What the executable needs beyond os/rtnetlink.h: building requests. */
#pragma once

#include "os/rtnetlink.h"

/* With room for the few short fields that any of ours has. */
struct netlink_request {
    struct nlmsghdr header;
    uint8_t body[240];
};

struct netlink_request netlink_request_of(uint16_t type, uint16_t flags, const void *body,
                                          size_t size);

void netlink_add(struct netlink_request *request, uint16_t type, const void *data, size_t size);
void netlink_add_u32(struct netlink_request *request, uint16_t type, uint32_t value);

/* The fields that are added between these two calls lie within one of this type. */
size_t netlink_begin_nest(struct netlink_request *request, uint16_t type);
void netlink_end_nest(struct netlink_request *request, size_t begun);

/* For a request with no reply. False with errno set if the kernel refuses it. */
bool netlink_change(struct netlink_request *request);

/* Copies a message's field, if it has one of that type and size. `body_size` is that of the struct
 * before its fields. */
bool netlink_copy(struct nlmsghdr *message, size_t body_size, uint16_t type, void *out,
                  size_t size);
