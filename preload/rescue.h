/* Datagrams that wait on a UDP socket when we replace it.
 *
 * They are sent on to the new socket over loopback, so that poll and every way of reading find
 * them. Each sender gets an address in 127.100.64.0/24 that stands for it. */
#pragma once

#include "core/address.h"

/* `port` is the new socket's, in network order. */
void rescue_datagrams(int old_socket, in_port_t port);

/* If `source` is such a stand-in, replaces it with the real sender. */
void rescue_restore_sender(struct sockaddr_in *source);
