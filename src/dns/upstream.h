/* Recursive resolvers, as getdns contexts. */
#pragma once

#include "config/config.h"
#include "net/loop.h"

struct resolv_conf {
    size_t resolver_count;
    struct endpoint resolvers[MAX_RESOLVERS];
    size_t search_count;
    char search[MAX_DOMAINS][NAME_SIZE];
};

/* As glibc reads it. */
void resolv_conf_read(struct resolv_conf *resolv_conf);

/* `resolvers`, or else those of resolv.conf. Returns their count. */
size_t resolvers_in_use(const struct config *config, struct endpoint resolvers[MAX_RESOLVERS]);

/* A stub that talks to this one resolver, so that the caller decides when to try another. It
 * never fetches trust anchors or writes a file. NULL if getdns refuses the endpoint. */
getdns_context *upstream_open(struct loop *loop, const struct endpoint *endpoint);

/* A context with no resolver, to listen with. */
getdns_context *context_open(getdns_eventloop *loop);

/* The endpoints as getdns takes them. */
getdns_list *endpoint_list(const struct endpoint *endpoints, size_t count);

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);
