/* The path by which each datagram socket first reached each IPv4 peer. The socket keeps that path
 * when routes change: a VPN's packets must not enter its own tunnel, and a tunnel's packets must
 * not leak out when it closes.
 *
 * About 2,000 pairs of socket and peer are kept for each path, and the longest unused give way.
 * Nothing here locks or asks the kernel about the socket. */
#pragma once

#include "core/address.h"

enum path {
    PATH_NAT64,
    PATH_IPV4,
    PATH_UNDECIDED,
};

enum path peer_path(int descriptor, struct in_addr peer);

/* Does nothing if the socket has a path to that peer already. */
void peer_path_keep(int descriptor, struct in_addr peer, enum path path);
