/* Who asked, and the way back to them. */
#pragma once

#include "config/config.h"
#include "server/query.h"

#include <sys/socket.h>

enum client_kind {
    CLIENT_THIS_HOST,
    CLIENT_ALLOWED,
    CLIENT_STRANGER,
};

struct dns_client {
    enum client_kind kind;
    union socket_address peer;
    /* Takes a stored reply. Called once for each query. */
    void (*send)(const struct dns_client *client, const struct query *query, const uint8_t *bytes,
                 size_t size, uint32_t age);
    void *transport;
    size_t control_size; /* names the address that a datagram was sent to */
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

/* What the listeners need from the server. */
struct reception {
    const struct config *config;
    void (*before_queries)(void *context);
    void (*on_query)(void *context, const struct dns_client *client, struct query *query);
    void *context;
};

enum client_kind client_classify(const struct config *config, const union socket_address *peer);

/* To be called when this host's addresses may have changed. */
void client_forget_all(void);

/* Says so, at most once in ten seconds. */
void client_log_refusal(const struct dns_client *client);
