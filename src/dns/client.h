/* Asks many questions at once, each of them once, with fail-over between resolvers. */
#pragma once

#include "dns/reply.h"
#include "dns/upstream.h"

struct client;
struct question;

/* With `anchors`, which stay the caller's, questions can be validated. `verbose` tells stderr of
 * each answer. */
struct client *client_open(struct loop *loop, const struct endpoint *resolvers, size_t count,
                           getdns_list *anchors, bool verbose);
void client_close(struct client **client);

/* These return at once. A question lives as long as its client. */
struct question *client_ask(struct client *client, const char *name, uint16_t type);
struct question *client_ask_validated(struct client *client, const char *name, uint16_t type);

/* The reply so far; its result may be RESULT_PENDING. */
const struct reply *question_peek(const struct question *question);

/* Waits for the reply. At the deadline it counts as failed. */
const struct reply *question_await(struct question *question, millis deadline);
