/* One question, from its arrival to the replies to all who asked it. */
#pragma once

#include "server/cache.h"
#include "server/client.h"
#include "server/upstreams.h"

struct server {
    struct upstreams upstreams;
    struct cache cache;
    size_t waiting; /* clients */
};

enum {
    MAX_WAITING = 1000,
};

void transaction_take_query(struct server *server, const struct dns_client *client,
                            struct query *query);

/* To be called now and then, so that an idle server holds only the ports that it listens on. */
void transaction_close_spare_socket(void);
