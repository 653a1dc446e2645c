#include "dns/validator.h"

#include "dns/evidence.h"
#include "dns/key_prefetch.h"
#include "dns/loopback_forwarder.h"
#include "dns/trust_anchors.h"
#include "dns/unbound_context.h"
#include "second_check/second_check.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unbound-event.h>

/* As ub_resolve_event reports it. */
enum unbound_verdict {
    UNBOUND_INSECURE,
    UNBOUND_BOGUS,
    UNBOUND_SECURE,
};

/* A bogus answer may be the fault of a clock that is about to be set. */
static const millis BOGUS_LIFETIME = SECONDS(60);

struct validation {
    struct validation *next;
    struct validator *validator;
    struct question *question;
    enum {
        VALIDATION_DUE,
        VALIDATION_RUNNING,
        VALIDATION_DONE
    } phase;
};

struct validator {
    struct client_options options;
    struct client *client;
    const getdns_list *anchors;
    struct loopback_forwarder forwarder;
    struct ub_ctx *unbound; /* NULL until a verdict is wanted */
    millis opened;
    bool is_outdated; /* its caches hold replies that are being fetched again */
    struct timer starter;
    struct validation *validations;
};

/* `detail` is what -v shows beside the reply's problem. */
static void conclude(struct validation *validation, enum security security, const char *detail)
{
    const struct client_options *options = &validation->validator->options;
    struct question *question = validation->question;
    char shown[4 * MESSAGE_SIZE];

    question->reply.security = security;
    validation->phase = VALIDATION_DONE;
    if (options->on_answer)
        timer_advance(options->on_answer, clock_now());
    if (!options->verbose)
        return;
    text_format(shown, sizeof shown, "%s", detail);
    (void)fprintf(stderr, "%-4s %s\n       %s%s\n", record_type_name(question->type),
                  question->name, question->reply.problem, shown);
}

static void PRINTF_LIKE(2) conclude_unknown(struct validation *validation, const char *format, ...)
{
    TEXT_FORMAT_ARGUMENTS(validation->question->reply.problem, format);
    conclude(validation, SECURITY_UNKNOWN, "");
}

static void conclude_secure(struct validation *validation, const struct evidence *evidence,
                            const getdns_bindata *result)
{
    struct question *question = validation->question;
    millis expires = evidence_expiry(evidence);
    char chain[MESSAGE_SIZE] = "";
    char detail[2 * MESSAGE_SIZE];

    question_read_result(question, result);
    question->reply.expires = earliest(question->reply.expires, expires);
    for (size_t i = 0; i < evidence->count; i++)
        evidence->items[i]->is_proven = reply_is_answer(&evidence->items[i]->reply);
    evidence_describe_chain(evidence, chain);
    text_format(detail, sizeof detail, "validated: %s (libunbound and the second check agree)",
                chain);
    conclude(validation, reply_is_answer(&question->reply) ? SECURITY_SECURE : SECURITY_UNKNOWN,
             detail);
}

/* `objection` is the second check's, or NULL if it is libunbound that refuses. */
static void conclude_bogus(struct validation *validation, const struct evidence *evidence,
                           const char *why_bogus, const char *objection)
{
    struct reply *reply = &validation->question->reply;
    char detail[4 * MESSAGE_SIZE] = "";

    reply->expires = earliest(reply->expires, clock_now() + BOGUS_LIFETIME);
    if (objection) {
        text_format(reply->problem, sizeof reply->problem, "bogus: the two validators differ: %s",
                    objection);
    } else {
        evidence_explain_bogus(evidence, why_bogus, reply);
        text_format(detail, sizeof detail, " (libunbound: %s)", why_bogus);
    }
    conclude(validation, SECURITY_BOGUS, detail);
}

static const char *ask_second_check(const struct validation *validation, struct wire_message result)
{
    const struct validator *validator = validation->validator;
    struct wire_message *keys = NULL;
    size_t count = 0;

    for (const struct question *key = NULL; (key = client_next(validator->client, key));) {
        if ((key->type != GETDNS_RRTYPE_DS && key->type != GETDNS_RRTYPE_DNSKEY) ||
            !reply_is_answer(&key->reply))
            continue;
        keys = must(reallocarray(keys, count + 1, sizeof *keys));
        keys[count++] = (struct wire_message){key->wire.data, key->wire.size};
    }

    ldns_rr_list *anchors = anchors_for_ldns(validator->anchors);
    const char *objection = second_check_objection(
        &(struct second_check){validation->question->name, validation->question->type, result, keys,
                               count, anchors, time(NULL)});

    ldns_rr_list_deep_free(anchors);
    free(keys);
    return objection;
}

/* A refusal may be one resolver's doing, or that of a cached key which has since been replaced. */
static bool ask_others(const struct evidence *evidence)
{
    bool is_open = false;

    for (size_t i = 0; i < evidence->count; i++)
        if (!evidence->items[i]->is_proven || evidence->items[i]->is_cached)
            is_open |= client_ask_others(evidence->items[i]);
    return is_open;
}

static void on_result(void *context, int rcode, void *packet, int size, int verdict,
                      char *why_bogus, int was_rate_limited)
{
    struct validation *validation = context;
    struct validator *validator = validation->validator;
    struct reply *reply = &validation->question->reply;
    struct evidence evidence;

    (void)was_rate_limited;
    if (validator->is_outdated)
        return;
    evidence_collect(&evidence, validator->client, validator->anchors, validation->question);

    const struct question *missing = evidence_missing(&evidence, validator->client);
    bool is_called_secure = rcode == 0 && verdict == UNBOUND_SECURE;
    const char *objection =
        is_called_secure ? ask_second_check(validation, (struct wire_message){packet, (size_t)size})
                         : NULL;

    if (is_called_secure && !objection) {
        conclude_secure(validation, &evidence, &(getdns_bindata){(size_t)size, packet});
    } else if (rcode == 0 && verdict == UNBOUND_INSECURE) {
        evidence_explain_unsigned(&evidence, validator->anchors, reply);
        conclude(validation, SECURITY_UNSIGNED, "");
    } else if (missing) { /* libunbound calls a missing key bogus */
        reply->needs_tcp = missing->reply.needs_tcp;
        conclude_unknown(validation, "cannot get the %s of %s: %s", record_type_name(missing->type),
                         *missing->name == '.' ? "the root zone" : missing->name,
                         missing->reply.problem);
    } else if (clock_now() - validator->opened >= SECONDS(UNBOUND_PATIENCE_SECONDS)) {
        conclude_unknown(validation, "libunbound may have timed out on its loopback socket");
    } else if (ask_others(&evidence)) {
        validator->is_outdated = true;
        timer_advance(&validator->starter, clock_now());
    } else if (rcode == 0) {
        conclude_bogus(validation, &evidence, why_bogus ? why_bogus : "", objection);
    } else {
        conclude_unknown(validation, "libunbound cannot use the resolver's reply");
    }
}

static void start(struct validation *validation)
{
    struct validator *validator = validation->validator;
    const struct question *question = validation->question;
    struct loop *loop = validator->options.loop;
    const char *problem = NULL;

    if (!validator->forwarder.client &&
        !loopback_forwarder_open(&validator->forwarder, loop, validator->client)) {
        conclude_unknown(validation, "it cannot be validated without a loopback address: %s",
                         strerror(errno));
        return;
    }
    if (!validator->unbound) {
        validator->unbound =
            unbound_open(loop, &validator->forwarder.address, validator->anchors, &problem);
        validator->opened = clock_now();
    }
    if (validator->unbound) {
        validation->phase = VALIDATION_RUNNING;

        int error = ub_resolve_event(validator->unbound, question->name, question->type,
                                     GETDNS_RRCLASS_IN, validation, on_result, NULL);

        problem = error ? ub_strerror(error) : NULL;
    }
    if (problem)
        conclude_unknown(validation, "libunbound cannot validate: %s", problem);
}

/* libunbound cannot be made to forget a reply, so its context is replaced, and the validations that
 * were running start again. */
static void start_due(void *context)
{
    struct validator *validator = context;

    if (validator->is_outdated) {
        ub_ctx_delete(validator->unbound);
        validator->unbound = NULL;
        validator->is_outdated = false;
        for (struct validation *each = validator->validations; each; each = each->next)
            if (each->phase == VALIDATION_RUNNING)
                each->phase = VALIDATION_DUE;
    }
    for (struct validation *each = validator->validations; each; each = each->next)
        if (each->phase == VALIDATION_DUE)
            start(each);
}

struct validator *validator_open(const struct client_options *options, struct client *client,
                                 const getdns_list *anchors)
{
    struct validator *validator = must(malloc(sizeof *validator));

    *validator = (struct validator){*options, client, anchors};
    timer_open(&validator->starter, options->loop, start_due, validator);
    return validator;
}

static void start_once(struct validator *validator, struct question *question)
{
    struct validation **link = &validator->validations;

    for (; *link; link = &(*link)->next)
        if ((*link)->question == question && (*link)->phase != VALIDATION_DONE)
            return;
    *link = must(malloc(sizeof **link));
    **link = (struct validation){NULL, validator, question, VALIDATION_DUE};
    timer_advance(&validator->starter, clock_now());
}

bool validator_judge(struct validator *validator, struct question *question)
{
    const struct reply *reply = &question->reply;

    loopback_forwarder_flush(&validator->forwarder);
    if (question->is_open || !reply_is_answer(reply) || reply->security != SECURITY_UNCHECKED)
        return !question->is_open;
    key_prefetch_chain(validator->client, validator->anchors, question);
    start_once(validator, question);
    return false;
}

void validator_prepare(struct validator *validator, const struct question *question)
{
    key_prefetch_ends(validator->client, validator->anchors, question);
}
