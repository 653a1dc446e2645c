/* This host's own addresses, as the kernel chooses them. Nothing is sent. */
#pragma once

#include "core/address.h"

/* Has the socket pass over the routes of other links. 0 leaves it as it is. Returns the socket. */
int socket_keep_to_link(int descriptor, uint32_t ifindex);

/* The source address for a peer, by the link of its scope_id if it has one. False if it cannot be
 * connected to. */
bool route_source(const struct address *peer, struct address *source);

/* The MTU of that route, or 0. */
unsigned route_mtu(const struct address *peer);

bool address_is_this_host(const struct address *address);
