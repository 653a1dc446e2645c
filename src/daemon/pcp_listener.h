/* Hears a PCP server say that it has restarted or has news (RFC 6887, section 14.1.3). */
#pragma once

#include "net/loop.h"
#include "net/network.h"

struct pcp_listener {
    const struct network *network;
    void (*on_announcement)(void *context); /* from a default router */
    void *context;
    struct watcher socket;
};

/* The caller has set the first three members. */
void pcp_listener_start(struct pcp_listener *listener, struct loop *loop);
