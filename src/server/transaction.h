/* One client's query, from its arrival to the reply. */
#pragma once

#include "server/listener.h"
#include "server/upstreams.h"

struct server {
    struct listener listener;
    struct upstreams upstreams;
    getdns_context *getdns; /* its listener, which takes the replies */
    size_t pending;
};

enum {
    MAX_PENDING = 1000,
};

/* getdns's request handler; `server` is a struct server. */
void transaction_begin(getdns_context *getdns, getdns_callback_type_t type, getdns_dict *request,
                       void *server, getdns_transaction_t id);

/* To be called now and then, so that an idle server holds only the ports that it listens on. */
void transaction_close_spare_socket(void);
