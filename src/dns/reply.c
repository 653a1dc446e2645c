#include "dns/reply.h"

#include "core/catalog.h"
#include "dns/getdns_dict.h"
#include "os/clock.h"
#include "os/log.h"

#include <ldns/ldns.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_TTL = 24 * 60 * 60,
    TTL_WITHOUT_SOA = 60,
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
    const char *domain = asked;
    char name[NAME_SIZE];

    (void)snprintf(name, sizeof name, "%s", asked);
    if (!follow_aliases(message, name, &domain))
        return "its aliases loop or are too long";
    (void)snprintf(reply->within, sizeof reply->within, "%s", domain);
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

static millis least_ttl(const getdns_dict *message, const char *section, millis ttl)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        ttl = earliest(ttl, dict_number(rr, "ttl"));
        if (dict_number(rr, "type") == GETDNS_RRTYPE_SOA)
            ttl = earliest(ttl, dict_number(rr, "/rdata/minimum"));
    }
    return ttl;
}

/* A TTL is not signed, so the signatures limit it. libunbound does not tell which signature it has
 * verified, so all that have not expired count. */
static millis least_signed_ttl(const getdns_dict *message, const char *section, millis ttl)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        millis left = rr_seconds_until(rr, "/rdata/signature_expiration");

        if (rr_is_signature(rr) && left >= 0)
            ttl = earliest(ttl, earliest(left, dict_number(rr, "/rdata/original_ttl")));
    }
    return ttl;
}

static void note_signatures(const getdns_dict *message, const char *section, struct reply *reply)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, section, i)); i++) {
        time_t end = time(NULL) + rr_seconds_until(rr, "/rdata/signature_expiration");

        reply->has_signatures |= rr_is_signature(rr);
        if (rr_is_signature(rr) && rr_is_in_date(rr) &&
            (!reply->signatures_expire || end < reply->signatures_expire))
            reply->signatures_expire = end;
    }
}

void reply_read(const getdns_dict *message, const char *name, uint16_t type, struct reply *reply)
{
    *reply = (struct reply){.result = RESULT_FAILED};

    const char *problem = read_records(message, name, type, reply);
    bool has_soa = section_find(message, "authority", GETDNS_RRTYPE_SOA);
    millis ttl = least_ttl(message, "answer", LONGEST_TTL);

    if (problem) {
        reply->count = 0;
        stpcpy(reply->problem, problem);
        return;
    }
    if (reply->count > 0) {
        reply->result = RESULT_FOUND;
    } else {
        reply->result = dict_number(message, "/header/rcode") == GETDNS_RCODE_NXDOMAIN
                            ? RESULT_NXDOMAIN
                            : RESULT_NO_DATA;
        ttl = least_ttl(message, "authority", has_soa ? ttl : earliest(ttl, TTL_WITHOUT_SOA));
    }
    note_signatures(message, reply->count > 0 ? "answer" : "authority", reply);
    reply->looks_made_up = !reply->has_signatures && (reply->count > 0 ? ttl == 0 : !has_soa);
    ttl = least_signed_ttl(message, "answer", least_signed_ttl(message, "authority", ttl));
    reply->expires = clock_now() + latest(SECONDS(ttl), SHORTEST_LIFETIME);
}

bool reply_is_answer(const struct reply *reply)
{
    return reply->result != RESULT_PENDING && reply->result != RESULT_FAILED;
}

bool record_is_root(const struct record *record)
{
    return strcmp(record->name, ".") == 0;
}

const char *record_type_name(uint16_t type)
{
    return ldns_rr_descript(type)->_name;
}
