/* Takes clients' queries over UDP and TCP.
 *
 * getdns does the listening, but it does not tell who is asking, has no limits, and trusts what it
 * reads. So we peek at each query first, and let getdns read only those that are well-formed. */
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

struct listener {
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
getdns_context *listener_open(struct listener *listener, struct loop *loop,
                              const struct config *config, getdns_request_handler_t handler,
                              void *context);

bool address_is_this_host(const struct address *address);
