/* Questions to the kernel, by hand, since the libraries link only glibc. Safe in a signal handler.
 */
#pragma once

#include "core/base.h"

#include <linux/rtnetlink.h>

struct in6_addr;

typedef void rtnetlink_visitor(struct nlmsghdr *reply, void *context);

/* Visits the reply, or each part of a dump. False with errno set if there was an error. */
bool rtnetlink_ask(const struct nlmsghdr *request, rtnetlink_visitor *visit, void *context);

/* The same on the caller's socket, until the visitor sets `has_enough`. */
bool rtnetlink_ask_on(int kernel, const struct nlmsghdr *request, rtnetlink_visitor *visit,
                      void *context, const bool *has_enough);

/* A list that changes while it is read may have gaps, so it is read again. An item may thus be
 * visited twice, or after it has gone. */
bool rtnetlink_list(uint16_t type, uint8_t family, rtnetlink_visitor *visit, void *context);

/* The field of this type among `size` bytes of them, or NULL. */
struct rtattr *rtnetlink_field(struct rtattr *field, size_t size, unsigned type);

/* The host's address in a message about an IPv6 address, or NULL. */
const struct in6_addr *rtnetlink_own_ipv6(struct nlmsghdr *message);
