/* A socket to one upstream, by UDP, TCP or TLS, and the queries that wait on it. */
#pragma once

#include "config/endpoint.h"
#include "net/loop.h"

#include <sys/queue.h>

struct channel;

struct channel_break {
    bool had_worked;               /* the connection had brought other replies */
    const char *certificate_fault; /* or NULL */
};

struct sent_query {
    LIST_ENTRY(sent_query) in_channel;
    struct channel *channel; /* NULL unless it is waiting */
    uint16_t id;
    /* Gets each message with its id. */
    void (*on_reply)(struct sent_query *query, const uint8_t *bytes, size_t size);
    /* The channel has broken, and the query waits no more. */
    void (*on_break)(struct sent_query *query, struct channel_break how);
};

/* Gives the message an id and sends it through `*slot`, which is opened if it is NULL. The channel
 * clears the slot when it takes no more. False if it could not be sent. */
bool channel_send(struct channel **slot, struct loop *loop, const struct endpoint *endpoint,
                  bool over_stream, struct sent_query *query, uint8_t *bytes, size_t size);

/* When the last message came, or 0. */
millis channel_heard_at(const struct channel *channel);

void channel_forget(struct sent_query *query);

/* Clears the slot. The channel stays until its queries are done. */
void channel_retire(struct channel **slot);
