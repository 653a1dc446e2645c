#include "dns/validator.h"

#include "dns/getdns_dict.h"
#include "dns/key_chain.h"

#include <stdio.h>
#include <string.h>

/* A bogus answer may be the fault of a clock that is about to be set. */
static const millis BOGUS_LIFETIME = SECONDS(60);

static const char *const sections[] = {"answer", "authority"};

static void append_records(getdns_list *list, const getdns_dict *message)
{
    const getdns_dict *rr = NULL;
    size_t count = 0;

    getdns_list_get_length(list, &count);
    for (size_t section = 0; section < COUNT_OF(sections); section++)
        for (size_t i = 0; (rr = section_at(message, sections[section], i)); i++)
            getdns_list_set_dict(list, count++, rr);
}

/* A whole message in the list, rather than its records, makes getdns check a denial's proof. */
static int ask_getdns(const getdns_dict *message, const getdns_list *keys,
                      const getdns_list *anchors)
{
    getdns_list *messages = must(getdns_list_create());

    getdns_list_set_dict(messages, 0, message);

    int status = (int)getdns_validate_dnssec2(messages, keys, anchors, time(NULL), 0);

    getdns_list_destroy(messages);
    return status;
}

static void limit_lifetime(const getdns_list *records, const struct key_chain *chain,
                           struct reply *reply)
{
    millis now = clock_now();
    getdns_dict *rr = NULL;

    for (size_t i = 0; i < chain->count; i++)
        if (reply_is_answer(&chain->keys[i]->reply))
            reply->expires = earliest(reply->expires, chain->keys[i]->reply.expires);
    for (size_t i = 0; !getdns_list_get_dict(records, i, &rr); i++) {
        millis seconds = earliest(dict_number(rr, "/rdata/original_ttl"),
                                  rr_seconds_until(rr, "/rdata/signature_expiration"));

        if (rr_is_signature(rr))
            reply->expires =
                earliest(reply->expires, now + latest(SECONDS(seconds), SHORTEST_LIFETIME));
    }
}

static void describe_chain(const struct key_chain *chain, struct reply *reply)
{
    const char *last = NULL;

    for (size_t i = 0; i < chain->count; i++) {
        const char *zone = chain->keys[i]->name;
        char below[sizeof reply->chain];

        if (chain->keys[i]->type != GETDNS_RRTYPE_DNSKEY ||
            (last && *zone != '.' && !name_is_under(last, zone)))
            continue;
        memcpy(below, reply->chain, sizeof below);
        text_format(reply->chain, sizeof reply->chain, "%s%s%s", zone, last ? " > " : "", below);
        last = zone;
    }
}

static void explain_bogus(const getdns_list *records, struct reply *reply)
{
    getdns_dict *rr = NULL;

    for (size_t i = 0; !getdns_list_get_dict(records, i, &rr); i++) {
        int32_t to_end = rr_seconds_until(rr, "/rdata/signature_expiration");
        int32_t to_start = rr_seconds_until(rr, "/rdata/signature_inception");
        time_t moment = time(NULL) + (to_end < 0 ? to_end : to_start);
        char date[32];
        struct tm fields;

        if (!rr_is_signature(rr) || (to_end >= 0 && to_start <= 0))
            continue;
        (void)strftime(date, sizeof date, "%F %R UTC", gmtime_r(&moment, &fields));
        text_format(reply->problem, sizeof reply->problem,
                    "bogus: a signature %s %s by this host's clock",
                    to_end < 0 ? "expired on" : "is not valid until", date);
        reply->is_out_of_date = true;
        return;
    }
    text_format(reply->problem, sizeof reply->problem, "bogus: %s",
                reply->has_signatures
                    ? "its signatures do not lead to the trust anchor"
                    : "its signatures are missing; the resolver may strip DNSSEC");
}

static const char *explain_unsigned(const struct question *question)
{
    const getdns_dict *proof = section_find(question->message, "authority", GETDNS_RRTYPE_NSEC3);

    if (!question->reply.has_signatures)
        return "unsigned";
    return dict_number(proof, "/rdata/flags") & 1
               ? "unsigned, in that its zone uses NSEC3 opt-out"
               : "unsigned, in that no chain of trust leads to its zone";
}

/* Bogus may be one resolver's doing, or that of a cached key which has since been replaced. */
static bool ask_others(struct question *question, const struct key_chain *chain)
{
    bool is_open = client_ask_others(question);

    for (size_t i = 0; i < chain->count; i++)
        if (!chain->keys[i]->is_proven)
            is_open |= client_ask_others(chain->keys[i]);
    return is_open;
}

/* Leaves the reply unchecked if it has asked again. */
static void give_verdict(const struct validator *validator, struct question *question,
                         const struct key_chain *chain)
{
    getdns_list *records = must(getdns_list_create());
    struct reply *reply = &question->reply;

    for (size_t i = 0; i < chain->count; i++)
        append_records(records, chain->keys[i]->message);

    int status = ask_getdns(question->message, records, validator->anchors);

    append_records(records, question->message);
    if (status == GETDNS_DNSSEC_SECURE) {
        reply->security = SECURITY_SECURE;
        limit_lifetime(records, chain, reply);
        describe_chain(chain, reply);
        for (size_t i = 0; i < chain->count; i++)
            chain->keys[i]->is_proven = reply_is_answer(&chain->keys[i]->reply);
    } else if (chain->failed) { /* getdns cannot tell a missing key from a wrong one */
        reply->security = SECURITY_UNKNOWN;
        reply->needs_tcp = chain->failed->reply.needs_tcp;
        text_format(reply->problem, sizeof reply->problem, "cannot get the %s of %s: %s",
                    record_type_name(chain->failed->type),
                    *chain->failed->name == '.' ? "the root zone" : chain->failed->name,
                    chain->failed->reply.problem);
    } else if (status != GETDNS_DNSSEC_BOGUS) {
        reply->security = SECURITY_UNSIGNED;
        stpcpy(reply->problem, explain_unsigned(question));
    } else if (!ask_others(question, chain)) {
        reply->security = SECURITY_BOGUS;
        reply->expires = earliest(reply->expires, clock_now() + BOGUS_LIFETIME);
        explain_bogus(records, reply);
    }
    getdns_list_destroy(records);
}

bool validator_judge(const struct validator *validator, struct question *question)
{
    const struct reply *reply = &question->reply;
    struct key_chain chain;

    if (question->is_open || !reply_is_answer(reply) || reply->security != SECURITY_UNCHECKED)
        return !question->is_open;
    key_chain_collect(validator->client, validator->anchors, question, &chain);
    if (!chain.is_open)
        give_verdict(validator, question, &chain);
    if (validator->verbose && reply->security != SECURITY_UNCHECKED)
        (void)fprintf(stderr, "%-4s %s\n       %s%s\n", record_type_name(question->type),
                      question->name, reply->security == SECURITY_SECURE ? "validated: " : "",
                      reply->security == SECURITY_SECURE ? reply->chain : reply->problem);
    return reply->security != SECURITY_UNCHECKED;
}
