/* This host's own addresses, as the kernel chooses them. Nothing is sent. */
#pragma once

#include "core/address.h"

/* The source address for a peer. False if it cannot be connected to. */
bool route_source(const struct address *peer, struct address *source);

/* The MTU of the route to a peer, or 0. */
unsigned route_mtu(const struct address *peer);

bool address_is_this_host(const struct address *address);
