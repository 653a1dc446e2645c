/* Recursive resolvers, as getdns contexts. */
#pragma once

#include "config/config.h"
#include "net/loop.h"

#include <getdns/getdns_extra.h>

enum transport {
    TRANSPORT_UDP, /* a truncated reply is passed on as it is */
    TRANSPORT_TCP,
};

/* A stub that talks to this one resolver, so that the caller decides when to try another. It
 * never fetches trust anchors or writes a file. A tls:// endpoint uses TLS whatever the transport.
 * NULL if getdns refuses the endpoint. */
getdns_context *upstream_open(struct loop *loop, const struct endpoint *endpoint,
                              enum transport transport);
