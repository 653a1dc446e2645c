/* Tells `nat64srv serve` on this host from other resolvers. Asking it for the network's prefix
 * would renew that prefix for ever, and it must not forward to itself. */
#pragma once

#include "config/endpoint.h"

/* It answers a CHAOS TXT query for this name with YXDOMAIN, which no resolver does. */
#define OWN_SERVER_NAME "nat64srv.server"

enum {
    OWN_SERVER_RCODE = 6,
};

/* For the server itself and its children, which then need not ask. The list must stay in place. */
void own_server_listens_at(const struct endpoint *listeners, size_t count);

/* May wait up to a second for a resolver on this host. */
bool is_own_server(const struct endpoint *resolver);
