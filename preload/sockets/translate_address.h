/* Socket addresses between the program's view and the kernel's. All of it keeps errno, and is safe
 * in a signal handler and after fork. */
#pragma once

#include "core/address.h"
#include "preload/sockets/translation_mark.h"

/* What a translated socket shows as its own: 192.0.0.2, from a CLAT's range (RFC 7335). */
#define OWN_IPV4 0xc0000002

/* Reads an AF_INET or a ::ffff: address. */
bool read_ipv4_peer(const struct sockaddr *address, socklen_t size, struct sockaddr_in *peer);

/* True, with a loopback address in `to`, if the destination is OWN_IPV4, and either has no route
 * or has been shown to the program as its own. */
bool translate_own_address(int descriptor, const struct sockaddr *address, socklen_t size,
                           union socket_address *to);

/* Whether the peer is to be reached through the NAT64 even if it has a route: the socket reached it
 * that way before, or the config forces it. */
bool overrides_route(int descriptor, const struct sockaddr *address, socklen_t size);

/* Call it before a call that names a destination. For a socket that is translated already, rewrites
 * an IPv4 one into the NAT64 prefix or as ::ffff:. Converts any other socket if the route is
 * overridden. False if the call should go ahead as it is. */
bool translate_before_call(int descriptor, enum translation translation,
                           const struct sockaddr *address, socklen_t size, struct sockaddr_in6 *to);

/* Call it when a call succeeded, with the program's own message. */
void note_sent(int descriptor, const struct msghdr *message);

/* Call it when a call failed. If that was for want of an IPv4 route and there is a prefix to use,
 * converts the socket and returns true with the destination to try. */
bool translate_after_failure(int descriptor, const struct sockaddr *address, socklen_t size,
                             struct sockaddr_in6 *to);

/* Both rewrite an AF_INET6 address from the kernel in place. */
void show_peer_as_ipv4(int descriptor, enum translation translation, union socket_address *address);
void show_own_as_ipv4(int descriptor, enum translation translation, union socket_address *address);
