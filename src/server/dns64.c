#include "server/dns64.h"

#include "wire/prefix64_option.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const uint32_t TTL_WITHOUT_SOA = 600; /* section 5.1.7 */

/* The records of one type at the end of a message's CNAME chain. */
struct records {
    const getdns_dict *message;
    const char *section;
    uint16_t type;
    char owner[NAME_SIZE];
    size_t next;
};

static struct records records_of(const getdns_dict *message, const char *section, uint16_t type,
                                 const char *name)
{
    struct records records = {message, section, type};

    if (snprintf(records.owner, sizeof records.owner, "%s", name) >= NAME_SIZE ||
        !follow_aliases(message, records.owner))
        records.message = NULL;
    return records;
}

static const getdns_dict *next_record(struct records *records)
{
    const getdns_dict *rr = NULL;

    while ((rr = section_at(records->message, records->section, records->next++)) &&
           !rr_is(rr, records->owner, records->type))
        continue;
    return rr;
}

static uint32_t rcode_of(const getdns_dict *message)
{
    return message ? dict_number(message, "/header/rcode") : GETDNS_RCODE_SERVFAIL;
}

bool dns64_has_ipv4(const getdns_dict *message, const char *section, const char *name)
{
    struct records records = records_of(message, section, GETDNS_RRTYPE_A, name);

    return next_record(&records);
}

static struct rules rules_for_name(const struct dns64_case *asked, const struct records *records)
{
    struct rules rules = asked->rules;

    rules_set_names(&rules, asked->name, records->owner);
    return rules;
}

/* An address in the prefix that the upstream echoed is its work, which we do again our way. */
static enum verdict judge(const struct dns64_case *asked, const struct rules *rules,
                          const getdns_dict *rr)
{
    struct address address;
    struct prefix echoed;
    struct in_addr v4;

    if (!asked->may_synthesise)
        return VERDICT_NATIVE;
    if (!rr_address(rr, &address))
        return VERDICT_EXCLUDED_IPV6;

    enum verdict verdict = decide_ipv6(rules, &address.v6);

    if (verdict == VERDICT_NATIVE && rules->routes && !rules->routes->reach_ipv6(&address.v6))
        return VERDICT_UNUSABLE;
    if ((verdict == VERDICT_NATIVE || verdict == VERDICT_ACCEPTED) &&
        message_echoed_prefix(asked->ipv6, asked->option_code, &echoed) &&
        prefix_extract(&echoed, &address.v6, &v4) &&
        (rules->client_prefix || catalog_active_pool(rules->catalog, rules->now)))
        return VERDICT_FOREIGN;
    return verdict;
}

struct tally {
    size_t usable;
    size_t forbidden; /* those that go even if nothing is synthesised */
};

/* Appends those that are not forbidden to `reply`, unless it is NULL. */
static struct tally sift_ipv6(const struct dns64_case *asked, getdns_dict *reply)
{
    struct records records = records_of(asked->ipv6, "answer", GETDNS_RRTYPE_AAAA, asked->name);
    struct rules rules = rules_for_name(asked, &records);
    struct tally tally = {0};

    for (const getdns_dict *rr; (rr = next_record(&records));) {
        enum verdict verdict = judge(asked, &rules, rr);
        /* A DNS64 never returns an IPv4-mapped address (RFC 6147, section 5.1.4). */
        bool is_forbidden = verdict_forbids(&rules, verdict) || verdict == VERDICT_MAPPED ||
                            verdict == VERDICT_FOREIGN;

        tally.usable += verdict_is_usable(verdict);
        tally.forbidden += is_forbidden;
        if (reply && !is_forbidden)
            message_append(reply, "answer", rr);
    }
    return tally;
}

/* An error other than NXDOMAIN counts as an empty answer (section 5.1.2). */
static bool lacks_ipv6(const struct dns64_case *asked, struct tally tally)
{
    return asked->may_synthesise && tally.usable == 0 &&
           rcode_of(asked->ipv6) != GETDNS_RCODE_NXDOMAIN;
}

bool dns64_needs_ipv4(const struct dns64_case *asked)
{
    return lacks_ipv6(asked, sift_ipv6(asked, NULL)) ||
           (asked->query->option == OPTION_EMPTY && rcode_of(asked->ipv6) == GETDNS_RCODE_NOERROR);
}

static uint32_t negative_ttl(const getdns_dict *message)
{
    const getdns_dict *rr = NULL;

    for (size_t i = 0; (rr = section_at(message, "authority", i)); i++)
        if (dict_number(rr, "type") == GETDNS_RRTYPE_SOA)
            return (uint32_t)earliest(dict_number(rr, "ttl"), dict_number(rr, "/rdata/minimum"));
    return TTL_WITHOUT_SOA;
}

static struct records ipv4_records(const struct dns64_case *asked)
{
    return records_of(asked->ipv4 ? asked->ipv4 : asked->ipv6,
                      asked->ipv4 ? "answer" : "additional", GETDNS_RRTYPE_A, asked->name);
}

/* Returns NULL if no address is to be synthesised. Sets `used` to the first one's prefix. */
static getdns_dict *synthesise(const struct dns64_case *asked, struct prefix *used)
{
    struct records records = ipv4_records(asked);
    struct rules rules = rules_for_name(asked, &records);
    getdns_dict *reply = NULL;

    for (const getdns_dict *rr; (rr = next_record(&records));) {
        getdns_bindata *owner = NULL;
        struct entry entry = {0};

        if (!rr_address(rr, &entry.address) || getdns_dict_get_bindata(rr, "name", &owner) ||
            decide_ipv4(&rules, &entry) != VERDICT_SYNTHESISED)
            continue;
        if (!reply) {
            *used = entry.prefixes[0];
            reply = message_start(asked->request, GETDNS_RCODE_NOERROR);
            message_copy_section(reply, records.message, "answer",
                                 asked->ipv4 ? GETDNS_RRTYPE_A : GETDNS_RRTYPE_AAAA);
            message_copy_section(reply, asked->ipv4, "authority", GETDNS_RRTYPE_OPT);
            message_copy_section(reply, asked->ipv4, "additional", GETDNS_RRTYPE_OPT);
        }
        for (size_t i = 0; i < entry.prefix_count; i++) {
            struct in6_addr made = prefix_embed(&entry.prefixes[i], entry.address.v4);

            message_append_new(
                reply, "answer", owner, GETDNS_RRTYPE_AAAA,
                (uint32_t)earliest(dict_number(rr, "ttl"), negative_ttl(asked->ipv6)), &made,
                sizeof made);
        }
    }
    return reply;
}

/* A changed set of records is no longer the one that was signed. */
static getdns_dict *without_forbidden(const struct dns64_case *asked)
{
    getdns_dict *reply = message_start(asked->request, GETDNS_RCODE_NOERROR);

    message_copy_section(reply, asked->ipv6, "answer", GETDNS_RRTYPE_AAAA);
    sift_ipv6(asked, reply);
    return reply;
}

static getdns_dict *without_synthesis(const struct dns64_case *asked, struct tally tally)
{
    /* The A query's error or empty result is the answer (section 5.1.6), though a proper empty
     * answer to AAAA is kept for its proof of denial. */
    if (lacks_ipv6(asked, tally) && asked->ipv4_failed)
        return message_start(asked->request, GETDNS_RCODE_SERVFAIL);
    if (lacks_ipv6(asked, tally) && asked->ipv4 &&
        (rcode_of(asked->ipv4) != GETDNS_RCODE_NOERROR ||
         (rcode_of(asked->ipv6) != GETDNS_RCODE_NOERROR &&
          !dns64_has_ipv4(asked->ipv4, "answer", asked->name))))
        return message_pass(asked->request, asked->query, asked->ipv4);
    return tally.forbidden > 0 ? without_forbidden(asked)
                               : message_pass(asked->request, asked->query, asked->ipv6);
}

static void add_ipv4_for_client(const struct dns64_case *asked, getdns_dict *reply)
{
    struct records records = ipv4_records(asked);
    const getdns_dict *rr = NULL;
    char owner[NAME_SIZE];

    if (dns64_has_ipv4(reply, "additional", asked->name))
        return;
    for (size_t i = 0; (rr = section_at(records.message, records.section, i)); i++)
        if (rr_concerns(rr, GETDNS_RRTYPE_A) && dict_name(rr, "name", owner) &&
            name_equal(owner, records.owner))
            message_append(reply, "additional", rr);
}

getdns_dict *dns64_reply(const struct dns64_case *asked)
{
    struct tally tally = sift_ipv6(asked, NULL);
    struct prefix used = {0};
    getdns_dict *reply = lacks_ipv6(asked, tally) ? synthesise(asked, &used) : NULL;
    getdns_bindata echo = {reply ? prefix64_option_size(&used) : 0, used.bits.s6_addr};

    if (!reply)
        reply = without_synthesis(asked, tally);
    if (asked->query->option == OPTION_EMPTY)
        add_ipv4_for_client(asked, reply);
    message_add_opt(reply, asked->query, asked->option_code,
                    echo.size || asked->query->option == OPTION_EMPTY ? &echo : NULL);
    return reply;
}

bool dns64_reverse_name(const struct rules *rules, const char *name, char ipv4_name[NAME_SIZE])
{
    struct in6_addr address = IN6ADDR_ANY_INIT;
    struct in_addr v4;

    if (strlen(name) != sizeof(struct reverse_name))
        return false;
    for (size_t i = 0; i < 32; i++)
        address.s6_addr[15 - i / 2] |=
            (uint8_t)(strtoul((char[]){name[2 * i], '\0'}, NULL, 16) << i % 2 * 4);
    if (!name_equal(name, ip6_reverse_name(&address, 32).text) ||
        !((rules->client_prefix && prefix_extract(rules->client_prefix, &address, &v4)) ||
          catalog_pool_of(rules->catalog, rules->now, &address, &v4)) ||
        ip4_classify(v4) == IP4_SPECIAL)
        return false;
    v4.s_addr = __builtin_bswap32(v4.s_addr);
    (void)snprintf(ipv4_name, NAME_SIZE, "%s.in-addr.arpa.", ip4_text(v4).text);
    return true;
}

/* The alias leads straight to records that exist, as section 5.3.1 requires. */
getdns_dict *dns64_reverse_reply(const getdns_dict *request, const char *ipv4_name,
                                 const getdns_dict *message)
{
    struct records records = records_of(message, "answer", GETDNS_RRTYPE_PTR, ipv4_name);
    const getdns_dict *rr = next_record(&records);
    getdns_bindata *asked = NULL;
    getdns_bindata *owner = NULL;

    if (!rr || getdns_dict_get_bindata(rr, "name", &owner) ||
        getdns_dict_get_bindata(request, "/question/qname", &asked))
        return NULL;

    getdns_dict *reply = message_start(request, GETDNS_RCODE_NOERROR);

    message_append_new(reply, "answer", asked, GETDNS_RRTYPE_CNAME,
                       (uint32_t)earliest(dict_number(rr, "ttl"), TTL_WITHOUT_SOA), owner->data,
                       owner->size);
    for (; rr; rr = next_record(&records))
        message_append(reply, "answer", rr);
    return reply;
}
