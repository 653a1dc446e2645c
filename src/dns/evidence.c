#include "dns/evidence.h"

#include "dns/getdns_dict.h"
#include "dns/trust_anchors.h"
#include "second_check/denial.h"

#include <string.h>

static void add(struct evidence *evidence, struct question *question)
{
    if (!question || !question->is_consulted || evidence->count == MAX_EVIDENCE)
        return;
    for (size_t i = 0; i < evidence->count; i++)
        if (evidence->items[i] == question)
            return;
    evidence->items[evidence->count++] = question;
}

static void add_keys(struct evidence *evidence, const struct client *client,
                     const getdns_list *anchors, const char *name)
{
    const char *anchor = anchor_above(anchors, name);

    for (; anchor; name = name_parent(name)) {
        add(evidence, client_find(client, name, GETDNS_RRTYPE_DNSKEY, true));
        if (name_equal(name, anchor))
            return;
        add(evidence, client_find(client, name, GETDNS_RRTYPE_DS, true));
    }
}

void evidence_collect(struct evidence *evidence, const struct client *client,
                      const getdns_list *anchors, struct question *question)
{
    *evidence = (struct evidence){1, {question}};
    for (size_t i = 0; i < evidence->count; i++) {
        const struct question *answered = evidence->items[i];
        const getdns_dict *rr = NULL;
        char target[NAME_SIZE];

        if (answered->type != question->type)
            continue;
        add_keys(evidence, client, anchors, answered->name);
        for (size_t j = 0; (rr = section_at(answered->message, "answer", j)); j++) {
            if (!dict_name(rr, "/rdata/cname", target))
                continue;
            add(evidence, client_find(client, target, question->type, true));
            add_keys(evidence, client, anchors, target);
        }
    }
}

const struct question *evidence_missing(const struct evidence *evidence,
                                        const struct client *client)
{
    for (size_t i = 0; i < evidence->count; i++)
        if (evidence->items[i]->reply.result == RESULT_FAILED)
            return evidence->items[i];
    for (const struct question *other = NULL; (other = client_next(client, other));)
        if (other->is_consulted && other->reply.result == RESULT_FAILED)
            return other;
    return NULL;
}

millis evidence_expiry(const struct evidence *evidence)
{
    millis expires = NEVER;

    /* An empty DS answer, as for a name between two zones, is not part of the chain of trust. */
    for (size_t i = 0; i < evidence->count; i++) {
        const struct question *item = evidence->items[i];

        if (reply_is_answer(&item->reply) &&
            (item->type != GETDNS_RRTYPE_DS || item->reply.count > 0))
            expires = earliest(expires, item->reply.expires);
    }
    return expires;
}

void evidence_describe_chain(const struct evidence *evidence, char chain[MESSAGE_SIZE])
{
    const char *last = NULL;

    for (size_t i = 0; i < evidence->count; i++) {
        const char *zone = evidence->items[i]->name;
        char below[MESSAGE_SIZE] = "";

        if (evidence->items[i]->type != GETDNS_RRTYPE_DNSKEY ||
            (last && *zone != '.' && !name_is_under(last, zone)))
            continue;
        if (last)
            memcpy(below, chain, sizeof below);
        text_format(chain, MESSAGE_SIZE, "%s%s%s", zone, last ? " > " : "", below);
        last = zone;
    }
}

/* Describes a signature that is expired or not yet valid. False if the section has none. */
static bool explain_dates(const getdns_dict *message, const char *section, struct reply *reply)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        int32_t to_end = rr_seconds_until(rr, "/rdata/signature_expiration");
        int32_t to_start = rr_seconds_until(rr, "/rdata/signature_inception");
        time_t moment = time(NULL) + (to_end < 0 ? to_end : to_start);
        char date[32];
        struct tm fields;

        if (!rr_is_signature(rr) || rr_is_in_date(rr))
            continue;
        (void)strftime(date, sizeof date, "%F %R UTC", gmtime_r(&moment, &fields));
        text_format(reply->problem, sizeof reply->problem,
                    "bogus: a signature %s %s by this host's clock",
                    to_end < 0 ? "expired on" : "is not valid until", date);
        return true;
    }
    return false;
}

void evidence_explain_bogus(const struct evidence *evidence, const char *why_bogus,
                            struct reply *reply)
{
    bool blames_dates =
        strstr(why_bogus, "signature expired") || strstr(why_bogus, "before inception");
    const char *cause = "its signatures do not lead to the trust anchor";

    /* From the anchor down, as libunbound goes. */
    for (size_t i = evidence->count; blames_dates && i-- > 0;) {
        const getdns_dict *message = evidence->items[i]->message;

        reply->is_out_of_date =
            explain_dates(message, "answer", reply) || explain_dates(message, "authority", reply);
        if (reply->is_out_of_date)
            return;
    }
    if (!reply->has_signatures)
        cause = "its signatures are missing; the resolver may strip DNSSEC";
    else if (strstr(why_bogus, "proof failed"))
        cause = "its NSEC or NSEC3 records do not prove it";
    text_format(reply->problem, sizeof reply->problem, "bogus: %s", cause);
}

/* The first question is the caller's, and so shows nothing of what libunbound wants. */
static bool has_keys_of(const struct evidence *evidence, const char *zone)
{
    for (size_t i = 1; i < evidence->count; i++)
        if (evidence->items[i]->type == GETDNS_RRTYPE_DNSKEY &&
            name_equal(evidence->items[i]->name, zone))
            return true;
    return false;
}

/* `link` is the zone's DS record or anchor. libunbound asks for no keys that it could not use. */
static bool explain_algorithm(const struct evidence *evidence, const char *zone,
                              const getdns_dict *link, struct reply *reply)
{
    uint32_t algorithm = dict_number(link, "/rdata/algorithm");
    uint32_t digest = dict_number(link, "/rdata/digest_type");
    const ldns_lookup_table *known = ldns_lookup_by_id(ldns_algorithms, (int)algorithm);
    char or_digest[32] = "";

    if (!link || has_keys_of(evidence, zone))
        return false;
    if (dict_number(link, "type") == GETDNS_RRTYPE_DS && digest != LDNS_SHA256)
        text_format(or_digest, sizeof or_digest, " or digest type %u", digest);
    text_format(reply->problem, sizeof reply->problem,
                "unprovable: libunbound lacks algorithm %u (%s)%s, which %s uses", algorithm,
                known ? known->name : "unknown", or_digest, *zone == '.' ? "the root zone" : zone);
    return true;
}

static bool explain_iterations(const struct question *question, struct reply *reply)
{
    uint32_t iterations = dict_number(
        section_find(question->message, "authority", GETDNS_RRTYPE_NSEC3), "/rdata/iterations");

    if (iterations <= MAX_NSEC3_ITERATIONS)
        return false;
    text_format(reply->problem, sizeof reply->problem,
                "unprovable: its zone uses %u NSEC3 iterations, and the limit is %d", iterations,
                MAX_NSEC3_ITERATIONS);
    return true;
}

static bool explain_unsupported(const struct evidence *evidence, const getdns_list *anchors,
                                struct reply *reply)
{
    /* From the anchor down, as libunbound goes. */
    for (size_t i = evidence->count; i-- > 0;) {
        const struct question *item = evidence->items[i];
        const char *anchor = anchor_above(anchors, item->name);

        if (item->type == GETDNS_RRTYPE_DS && item->reply.count > 0 &&
            explain_algorithm(evidence, item->name,
                              section_find(item->message, "answer", GETDNS_RRTYPE_DS), reply))
            return true;
        if (anchor && item->type == evidence->items[0]->type &&
            (explain_algorithm(evidence, anchor, anchor_at(anchors, anchor), reply) ||
             explain_iterations(item, reply)))
            return true;
    }
    return false;
}

void evidence_explain_unsigned(const struct evidence *evidence, const getdns_list *anchors,
                               struct reply *reply)
{
    const getdns_dict *proof =
        section_find(evidence->items[0]->message, "authority", GETDNS_RRTYPE_NSEC3);

    reply->is_unsupported = reply->has_signatures && explain_unsupported(evidence, anchors, reply);
    if (reply->is_unsupported)
        return;
    if (!reply->has_signatures)
        stpcpy(reply->problem, "unsigned");
    else if (dict_number(proof, "/rdata/flags") & 1)
        stpcpy(reply->problem, "unsigned, in that its zone uses NSEC3 opt-out");
    else
        stpcpy(reply->problem, "unsigned, in that no chain of trust leads to its zone");
}
