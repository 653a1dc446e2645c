/* A host with an uplink and a container's bridge, for the code that does no I/O. */
#pragma once

#include "discovery/ranking.h"

enum {
    UPLINK = 2,
    BRIDGE = 3,
};

extern struct made_up_host {
    struct network network;
    bool has_ipv4;
    uint32_t exit; /* of every route */
} host;

/* With no IPv4, and all routes by the uplink. */
void host_reset(void);

void configure(struct config *config, const char *yaml);

/* As the method would offer it on the uplink. */
struct pool pool_from(enum method method, const char *prefix, millis expires);
struct pool fallback_pool(const char *prefix);

/* As text, or "" for none. */
struct address_text active_prefix(const struct state *state, millis now);
