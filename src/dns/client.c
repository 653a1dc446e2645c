#include "dns/client.h"

#include "state/system.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A validated question opens up to a dozen sockets. */
    MAX_IN_FLIGHT = 24,
    ROUNDS = 2,
};

/* Per resolver, and for validation's two round trips together. */
static const millis timeouts[ROUNDS] = {1000, 2500};

struct question {
    struct question *next;
    struct client *client;
    char name[NAME_SIZE];
    uint16_t type;
    bool validate;
    bool done;
    size_t attempts;
    size_t resolver;
    millis gives_up_at;
    struct reply reply;
};

struct client {
    struct loop *loop;
    bool verbose;
    bool has_anchors;
    bool closing;
    size_t count;
    size_t preferred;
    size_t in_flight;
    getdns_context *contexts[MAX_RESOLVERS];
    struct endpoint resolvers[MAX_RESOLVERS];
    struct question *questions;
    struct question **end;
    struct question *first_unsent;
};

struct client *client_open(struct loop *loop, const struct endpoint *resolvers, size_t count,
                           getdns_list *anchors, bool verbose)
{
    struct client *client = must(calloc(1, sizeof *client));

    client->loop = loop;
    client->verbose = verbose;
    client->has_anchors = anchors;
    client->end = &client->questions;
    client->count = count;
    for (size_t i = 0; i < count; i++) {
        client->resolvers[i] = resolvers[i];
        client->contexts[i] = upstream_open(loop, &resolvers[i]);
        if (client->contexts[i] && anchors)
            getdns_context_set_dnssec_trust_anchors(client->contexts[i], anchors);
    }
    return client;
}

void client_close(struct client **pointer)
{
    struct client *client = *pointer;

    if (!client)
        return;
    client->closing = true;
    for (size_t i = 0; i < client->count; i++)
        if (client->contexts[i])
            getdns_context_destroy(client->contexts[i]);
    for (struct question *question = client->questions, *next; question; question = next) {
        next = question->next;
        free(question->reply.records);
        free(question);
    }
    free(client);
    *pointer = NULL;
}

static void tell(const struct question *question)
{
    const struct reply *reply = &question->reply;

    (void)fprintf(stderr, "%-4s %s @%s\n", record_type_name(question->type), question->name,
                  endpoint_text(&question->client->resolvers[question->resolver]).text);
    for (size_t i = 0; i < reply->count; i++) {
        const struct record *record = &reply->records[i];

        if (question->type == GETDNS_RRTYPE_SRV)
            (void)fprintf(stderr, "       %u %u %u %s\n", record->priority, record->weight,
                          record->port, record->name);
        else
            (void)fprintf(stderr, "       %s%s\n", record->name,
                          address_text(&record->address).text);
    }
    if (reply->result == RESULT_NXDOMAIN || reply->result == RESULT_NO_DATA)
        (void)fprintf(stderr, "       no such %s\n",
                      reply->result == RESULT_NO_DATA ? "record" : "name");
    if (reply->security == SECURITY_SECURE)
        (void)fprintf(stderr, "       validated: %s\n", reply->chain);
    else if (reply->problem[0])
        (void)fprintf(stderr, "       %s\n", reply->problem);
}

/* Bogus may be one resolver's doing, so each gets a chance. Silence gets a second round. */
static bool is_worth_retrying(const struct question *question)
{
    size_t count = question->client->count;

    if (question->reply.result == RESULT_FAILED)
        return question->attempts < ROUNDS * count;
    return question->reply.security == SECURITY_BOGUS && question->attempts < count;
}

/* Returns true if the question should go to the next resolver. */
static bool take_response(struct question *question, const getdns_dict *response)
{
    struct client *client = question->client;
    struct reply reply;

    reply_read(response, question->name, question->type, question->validate, &reply);
    /* When a key of the chain times out, getdns calls the answer bogus. */
    if (reply.security == SECURITY_BOGUS && clock_now() >= question->gives_up_at - 20) {
        free(reply.records);
        reply_read(NULL, question->name, question->type, false, &reply);
    }
    if (reply.result == RESULT_FAILED && question->reply.security == SECURITY_BOGUS) {
        free(reply.records);
    } else {
        free(question->reply.records);
        question->reply = reply;
    }
    if (client->verbose)
        tell(question);
    if (is_worth_retrying(question)) {
        question->resolver = (question->resolver + 1) % client->count;
        return true;
    }
    if (reply.result != RESULT_FAILED && reply.security != SECURITY_BOGUS)
        client->preferred = question->resolver;
    question->done = true;
    client->in_flight--;
    return false;
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction);

/* The fallback methods have under a second in all, so a dead resolver must give way within it. */
static millis timeout_for(struct question *question)
{
    size_t count = question->client->count;
    size_t attempt = question->attempts++;

    return !question->validate && attempt + 1 < count ? 300 : timeouts[attempt / count];
}

static void send_question(struct question *question)
{
    struct client *client = question->client;
    getdns_dict *extensions = must(getdns_dict_create());
    char absolute[NAME_SIZE + 1];

    (void)snprintf(absolute, sizeof absolute, "%s.",
                   strcmp(question->name, ".") ? question->name : "");
    if (question->validate) {
        getdns_dict_set_int(extensions, "dnssec_return_all_statuses", GETDNS_EXTENSION_TRUE);
        getdns_dict_set_int(extensions, "dnssec_return_validation_chain", GETDNS_EXTENSION_TRUE);
    }
    for (bool sending = true; sending;) {
        getdns_context *context = client->contexts[question->resolver];
        millis timeout = timeout_for(question);

        question->gives_up_at = clock_now() + timeout;
        sending = (!context || getdns_context_set_timeout(context, (uint64_t)timeout) ||
                   getdns_general(context, absolute, question->type, extensions, question, NULL,
                                  on_response)) &&
                  take_response(question, NULL);
    }
    getdns_dict_destroy(extensions);
}

static void send_waiting(struct client *client)
{
    while (client->first_unsent && client->in_flight < MAX_IN_FLIGHT) {
        struct question *question = client->first_unsent;

        client->first_unsent = question->next;
        if (question->done)
            continue;
        client->in_flight++;
        question->resolver = client->preferred;
        send_question(question);
    }
}

static void on_response(getdns_context *context, getdns_callback_type_t type, getdns_dict *response,
                        void *argument, getdns_transaction_t transaction)
{
    struct question *question = argument;

    (void)context;
    (void)transaction;
    if (!question->client->closing) {
        if (take_response(question, type == GETDNS_CALLBACK_COMPLETE ? response : NULL))
            send_question(question);
        send_waiting(question->client);
    }
    getdns_dict_destroy(response);
}

static struct question *ask(struct client *client, const char *name, uint16_t type, bool validate)
{
    for (struct question *asked = client->questions; asked; asked = asked->next)
        if (asked->type == type && asked->validate == validate && name_equal(asked->name, name))
            return asked;

    struct question *question = must(calloc(1, sizeof *question));

    *question = (struct question){.client = client, .type = type, .validate = validate};
    text_format(question->name, sizeof question->name, "%s", name);
    if (client->count == 0 || (validate && !client->has_anchors)) {
        question->done = true;
        question->reply.result = RESULT_FAILED;
        stpcpy(question->reply.problem, client->count ? "no trust anchor" : "no resolver");
    }
    *client->end = question;
    client->end = &question->next;
    if (!client->first_unsent)
        client->first_unsent = question;
    send_waiting(client);
    return question;
}

struct question *client_ask(struct client *client, const char *name, uint16_t type)
{
    return ask(client, name, type, false);
}

struct question *client_ask_validated(struct client *client, const char *name, uint16_t type)
{
    return ask(client, name, type, true);
}

const struct reply *question_peek(const struct question *question)
{
    static const struct reply pending = {.result = RESULT_PENDING};

    return question->done ? &question->reply : &pending;
}

const struct reply *question_await(struct question *question, millis deadline)
{
    static const struct reply late = {.result = RESULT_FAILED, .problem = "no answer in time"};

    while (!question->done && loop_step(question->client->loop, deadline))
        continue;
    return question->done ? &question->reply : &late;
}
