/* Recursive resolvers, as getdns contexts. */
#pragma once

#include "config/config.h"
#include "net/loop.h"

enum transport {
    TRANSPORT_UDP_THEN_TCP,
    TRANSPORT_UDP, /* a truncated reply is passed on as it is */
    TRANSPORT_TCP,
};

/* A stub that talks to this one resolver, so that the caller decides when to try another. It
 * never fetches trust anchors or writes a file. A tls:// endpoint uses TLS whatever the transport.
 * NULL if getdns refuses the endpoint. */
getdns_context *upstream_open(struct loop *loop, const struct endpoint *endpoint,
                              enum transport transport);

/* A context with no resolver, to listen with. */
getdns_context *context_open(getdns_eventloop *loop);

/* The endpoints as getdns takes them. */
getdns_list *endpoint_list(const struct endpoint *endpoints, size_t count);
