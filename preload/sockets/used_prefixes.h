/* The prefixes that this process has sent to. A connection outlives its prefix's place in the
 * state, so the last sixteen are kept. */
#pragma once

#include "core/prefix.h"

void prefixes_remember(const struct prefix *prefix);
bool prefixes_extract(const struct in6_addr *address, struct in_addr *v4);

/* Has the kernel drop datagrams from IPv6 peers outside these prefixes, since the program's IPv4
 * socket must not get them. It takes a system call only for a new prefix or a new socket. */
void prefixes_filter_senders(int descriptor, bool is_new_socket);
