/* Takes clients' queries over TCP. */
#pragma once

#include "net/loop.h"
#include "server/client.h"

enum {
    MAX_CONNECTIONS = 128,
};

/* The socket is listening. It is served until the program ends. */
void tcp_listener_start(struct loop *loop, int descriptor, const struct reception *reception);
