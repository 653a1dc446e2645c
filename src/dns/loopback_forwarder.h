/* The socket that is libunbound's only forwarder. It answers from the client's replies, and has the
 * client fetch any other question. So libunbound sends nothing to the network, and our choice of
 * resolvers, TLS and resending apply to all that it needs. */
#pragma once

#include "dns/client.h"

struct loopback_forwarder {
    struct client *client;
    struct watcher socket;
    union socket_address address;
    struct waiting_query *waiting;
};

/* False, with errno set, if the host has neither 127.0.0.1 nor ::1. It must then stay in place. */
bool loopback_forwarder_open(struct loopback_forwarder *forwarder, struct loop *loop,
                             struct client *client);

/* Answers the queries whose questions have been settled since. */
void loopback_forwarder_flush(struct loopback_forwarder *forwarder);
