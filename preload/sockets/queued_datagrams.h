/* Datagrams that wait on a UDP socket when we replace it.
 *
 * They are sent on to the new socket over loopback, so that poll and every way of reading find
 * them. Each sender gets an address in 127.100.64.0/24 that stands for it. */
#pragma once

#include "core/address.h"

struct queued_datagrams {
    in_port_t port; /* of both sockets, in network order */
    uint8_t *queue;
    size_t used;
    size_t size;
};

void queued_datagrams_take(struct queued_datagrams *waiting, int old_socket);

/* Call it once the old socket is closed, since the kernel would prefer that one. */
void queued_datagrams_deliver(struct queued_datagrams *waiting);

/* If `source` is such a stand-in, replaces it with the real sender. */
void queued_datagrams_restore_sender(struct sockaddr_in *source);
