/* libunbound, set up to validate and to do nothing else. */
#pragma once

#include "core/address.h"
#include "net/loop.h"

#include <getdns/getdns_extra.h>

#include <unbound.h>

/* How long libunbound waits for its forwarder. The client gives up on a question within 30 s. */
#define UNBOUND_PATIENCE_SECONDS 35

/* A context on the loop that asks only `forwarder`, a loopback address. It fetches no trust anchor
 * and writes no file. Returns NULL, with `problem` set, if libunbound refuses. */
struct ub_ctx *unbound_open(struct loop *loop, const union socket_address *forwarder,
                            const getdns_list *anchors, const char **problem);
