/* Runs the sockets of one getdns context on our loop, and ties them to its resolver. getdns itself
 * would take a UDP reply from any sender, and send by any link. */
#pragma once

#include "config/endpoint.h"
#include "net/loop.h"

#include <getdns/getdns_extra.h>

/* The context that it is given to frees it. */
getdns_eventloop *upstream_loop_open(struct loop *loop, const struct endpoint *resolver);
