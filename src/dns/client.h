/* Asks many questions at once, each of them once. It sends again what is lost, turns to TCP for
 * what is truncated, and fails over between resolvers. It validates nothing.
 *
 * A client and its questions last until the process ends. */
#pragma once

#include "dns/question.h"
#include "dns/resolvers.h"
#include "net/loop.h"

struct client;

struct client_options {
    struct loop *loop;
    struct timer *on_answer; /* set to fire at once when a question is settled; may be NULL */
    size_t *query_count;     /* counts each query that is sent; may be NULL */
    bool verbose;            /* shows each answer on stderr */
};

struct client *client_open(const struct client_options *options, const struct resolvers *resolvers);

/* Returns at once, with the same question if it was asked before. */
struct question *client_ask(struct client *client, const char *name, uint16_t type, bool dnssec);

/* Asks one resolver alone, without DNSSEC, for an answer in which resolvers may rightly differ. */
struct question *client_ask_one(struct client *client, size_t resolver, const char *name,
                                uint16_t type);

const struct resolvers *client_resolvers(const struct client *client);

/* NULL if it has not been asked. */
struct question *client_find(const struct client *client, const char *name, uint16_t type,
                             bool dnssec);

/* Adds a DNSSEC question that is not sent, for the caller to answer from a cache. */
struct question *client_add_cached(struct client *client, const char *name, uint16_t type);

/* The question that was added after this one, or the first for NULL. */
struct question *client_next(const struct client *client, const struct question *question);

/* Opens the question again for the resolvers that have not answered it. If they all fail, the
 * present answer stands. False if there are none. An answer that systemd-resolved has made up from
 * /etc/hosts is asked of its upstream servers too. */
bool client_ask_others(struct question *question);

/* Opens the question again for all resolvers. */
void client_ask_again(struct question *question);

/* How long a query goes unanswered before it is sent again. It follows the round trip. */
millis client_resend_time(const struct client *client);

/* When a question was last settled, or else when the client was opened. */
millis client_last_answer(const struct client *client);
