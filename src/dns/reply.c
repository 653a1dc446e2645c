#include "dns/reply.h"

#include "core/catalog.h"
#include "dns/dict.h"
#include "net/loop.h"
#include "state/system.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_TTL = 24 * 60 * 60,
    TTL_WITHOUT_SOA = 60,
    /* A bogus answer may be the fault of a clock that is about to be set. */
    BOGUS_TTL = 60,
};

static bool read_record(const getdns_dict *rr, uint16_t type, struct record *record)
{
    memset(record, 0, sizeof *record);
    record->priority = (uint16_t)dict_number(rr, "/rdata/priority");
    record->weight = (uint16_t)dict_number(rr, "/rdata/weight");
    record->port = (uint16_t)dict_number(rr, "/rdata/port");
    if (type == GETDNS_RRTYPE_SRV || type == GETDNS_RRTYPE_PTR)
        return dict_name(rr, type == GETDNS_RRTYPE_SRV ? "/rdata/target" : "/rdata/ptrdname",
                         record->name);
    return (type != GETDNS_RRTYPE_A && type != GETDNS_RRTYPE_AAAA) ||
           rr_address(rr, &record->address);
}

static int compare_records(const void *left, const void *right)
{
    const struct record *a = left;
    const struct record *b = right;
    int by_name = strcmp(a->name, b->name);

    if (a->priority != b->priority)
        return a->priority - b->priority;
    return by_name ? by_name : memcmp(a->address.v6.s6_addr, b->address.v6.s6_addr, 16);
}

static const char *read_records(const getdns_dict *message, const char *asked, uint16_t type,
                                struct reply *reply)
{
    const getdns_dict *rr = NULL;
    char name[NAME_SIZE];

    (void)snprintf(name, sizeof name, "%s", asked);
    if (!follow_aliases(message, name))
        return "its aliases loop or are too long";
    reply->is_alias = !name_equal(name, asked);
    for (size_t i = 0; (rr = section_at(message, "answer", i)); i++) {
        if (!rr_is(rr, name, type))
            continue;
        if (reply->count == MAX_RECORDS)
            return "refused, as it has more than 64 records";
        reply->records =
            must(reallocarray(reply->records, reply->count + 1, sizeof *reply->records));
        if (!read_record(rr, type, &reply->records[reply->count++]))
            return "it has a malformed record";
    }
    if (reply->count > 0)
        qsort(reply->records, reply->count, sizeof *reply->records, compare_records);
    return NULL;
}

/* Signature times are serial numbers (RFC 4034, section 3.1.5). */
static int32_t seconds_until(const getdns_dict *rr, const char *path)
{
    return (int32_t)(dict_number(rr, path) - (uint32_t)time(NULL));
}

static bool is_signature(const getdns_dict *rr)
{
    return dict_number(rr, "type") == GETDNS_RRTYPE_RRSIG;
}

static millis least_ttl(const getdns_dict *message, const char *section, bool secure, millis ttl)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        /* getdns pads the chain with empty DS records. */
        if (dict_number(rr, "type") == GETDNS_RRTYPE_DS && !dict_number(rr, "/rdata/algorithm"))
            continue;
        ttl = earliest(ttl, dict_number(rr, "ttl"));
        if (dict_number(rr, "type") == GETDNS_RRTYPE_SOA)
            ttl = earliest(ttl, dict_number(rr, "/rdata/minimum"));
        if (secure && is_signature(rr))
            ttl = earliest(earliest(ttl, dict_number(rr, "/rdata/original_ttl")),
                           seconds_until(rr, "/rdata/signature_expiration"));
    }
    return ttl;
}

static millis lifetime(const getdns_dict *response, const getdns_dict *message,
                       const struct reply *reply)
{
    bool secure = reply->security == SECURITY_SECURE;
    millis ttl = least_ttl(message, "answer", secure, LONGEST_TTL);

    if (reply->count == 0)
        ttl = section_at(message, "authority", 0) ? least_ttl(message, "authority", secure, ttl)
                                                  : earliest(ttl, TTL_WITHOUT_SOA);
    if (secure)
        ttl = least_ttl(response, "validation_chain", true, ttl);
    if (reply->security == SECURITY_BOGUS)
        ttl = earliest(ttl, BOGUS_TTL);
    return latest(SECONDS(ttl), SHORTEST_LIFETIME);
}

static void note_signatures(const getdns_dict *message, const char *section, struct reply *reply)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        time_t end = time(NULL) + seconds_until(rr, "/rdata/signature_expiration");

        if (is_signature(rr) && (!reply->has_signatures || end < reply->signatures_expire))
            reply->signatures_expire = end;
        reply->has_signatures |= is_signature(rr);
    }
}

static bool blame_dates(const getdns_dict *message, const char *section, struct reply *reply)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        int32_t to_end = seconds_until(rr, "/rdata/signature_expiration");
        int32_t to_start = seconds_until(rr, "/rdata/signature_inception");
        time_t moment = time(NULL) + (to_end < 0 ? to_end : to_start);
        char date[32];
        struct tm fields;

        if (!is_signature(rr) || (to_end >= 0 && to_start <= 0))
            continue;
        (void)strftime(date, sizeof date, "%F %R UTC", gmtime_r(&moment, &fields));
        text_format(reply->problem, sizeof reply->problem,
                    "bogus: a signature %s %s by this host's clock",
                    to_end < 0 ? "expired on" : "is not valid until", date);
        reply->is_out_of_date = true;
        return true;
    }
    return false;
}

static void explain_bogus(const getdns_dict *response, const getdns_dict *message,
                          struct reply *reply)
{
    if (blame_dates(message, "answer", reply) || blame_dates(message, "authority", reply) ||
        blame_dates(response, "validation_chain", reply))
        return;
    text_format(reply->problem, sizeof reply->problem, "bogus: %s",
                reply->has_signatures
                    ? "its signatures do not lead to the trust anchor"
                    : "its signatures are missing; the resolver may strip DNSSEC");
}

/* getdns lists the keys from the answer's zone up. */
static void describe_chain(const getdns_dict *response, struct reply *reply)
{
    const getdns_dict *rr = NULL;
    char last[NAME_SIZE] = "";

    for (size_t i = 0; (rr = section_at(response, "validation_chain", i)); i++) {
        char below[sizeof reply->chain];
        char zone[NAME_SIZE];

        if (dict_number(rr, "type") != GETDNS_RRTYPE_DNSKEY || !dict_name(rr, "name", zone) ||
            (*last && (strcmp(zone, last) == 0 || !(name_is_under(last, zone) || *zone == '.'))))
            continue;
        memcpy(below, reply->chain, sizeof below);
        text_format(reply->chain, sizeof reply->chain, "%s%s%s", zone, *below ? " > " : "", below);
        stpcpy(last, zone);
    }
}

/* A bogus answer can come with status GOOD, so only dnssec_status counts. */
static void read_security(const getdns_dict *response, const getdns_dict *message,
                          struct reply *reply)
{
    switch (dict_number(message, "dnssec_status")) {
    case GETDNS_DNSSEC_SECURE:
        reply->security = SECURITY_SECURE;
        describe_chain(response, reply);
        break;
    case GETDNS_DNSSEC_BOGUS:
        reply->security = SECURITY_BOGUS;
        explain_bogus(response, message, reply);
        break;
    default:
        reply->security = SECURITY_UNSIGNED;
        stpcpy(reply->problem, reply->has_signatures
                                   ? "unsigned, in that no chain of trust leads to its zone"
                                   : "unsigned");
    }
}

void reply_read(const getdns_dict *response, const char *name, uint16_t type, bool validated,
                struct reply *reply)
{
    const getdns_dict *message = section_at(response, "replies_tree", 0);
    uint32_t rcode = dict_number(message, "/header/rcode");
    const char *problem = message ? NULL : "no answer from the resolver";

    *reply = (struct reply){.result = RESULT_FAILED};
    if (message && rcode != GETDNS_RCODE_NOERROR && rcode != GETDNS_RCODE_NXDOMAIN)
        problem = rcode == GETDNS_RCODE_REFUSED ? "the resolver refused the query"
                                                : "the resolver reported a failure";
    if (!problem)
        problem = read_records(message, name, type, reply);
    if (problem) {
        reply->count = 0;
        stpcpy(reply->problem, problem);
        return;
    }
    if (reply->count > 0)
        reply->result = RESULT_FOUND;
    else
        reply->result = rcode == GETDNS_RCODE_NXDOMAIN ? RESULT_NXDOMAIN : RESULT_NO_DATA;
    note_signatures(message, reply->count > 0 ? "answer" : "authority", reply);
    if (validated)
        read_security(response, message, reply);
    reply->expires = clock_now() + lifetime(response, message, reply);
}

bool record_is_root(const struct record *record)
{
    return strcmp(record->name, ".") == 0;
}

const char *record_type_name(uint16_t type)
{
    switch (type) {
    case GETDNS_RRTYPE_A:
        return "A";
    case GETDNS_RRTYPE_AAAA:
        return "AAAA";
    case GETDNS_RRTYPE_PTR:
        return "PTR";
    case GETDNS_RRTYPE_SRV:
        return "SRV";
    default:
        return "DNSKEY";
    }
}
