/* Stands between the event loop and getdns's listener.
 *
 * The listener does not tell who is asking, has no limits, and trusts what it reads. The gate
 * peeks at each query first, and lets the listener read only those that are well-formed. */
#pragma once

#include "config/config.h"
#include "net/loop.h"
#include "server/query_check.h"

enum {
    MAX_CONNECTIONS = 128,
};

enum client_kind {
    CLIENT_THIS_HOST,
    CLIENT_ALLOWED,
    CLIENT_STRANGER,
};

struct gate {
    getdns_eventloop for_getdns; /* first, as in struct loop */
    struct loop *loop;
    const struct config *config;
    bool is_open; /* from now on, every new socket is a client's connection */
    size_t listeners;
    size_t connections;
    /* About the query that the request handler is being called for. */
    enum client_kind client;
    bool is_over_udp;
    struct query query;
};

/* Listens on the config's addresses. Returns getdns's context, or NULL with errno set. */
getdns_context *gate_open(struct gate *gate, struct loop *loop, const struct config *config,
                          getdns_request_handler_t handler, void *context);

bool address_is_this_host(const struct address *address);
