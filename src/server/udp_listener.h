/* Takes clients' queries over UDP, many with each system call. */
#pragma once

#include "net/loop.h"
#include "server/client.h"

/* The socket is bound. It is served until the program ends. */
void udp_listener_start(struct loop *loop, int descriptor, const struct reception *reception);
