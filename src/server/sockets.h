/* Opens the ports that the server listens on. */
#pragma once

#include "net/loop.h"
#include "server/client.h"

/* UDP and TCP at each of the config's addresses, which need not exist yet. False, having said why.
 */
bool sockets_listen(struct loop *loop, const struct reception *reception);
