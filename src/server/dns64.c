#include "server/dns64.h"

#include "wire/prefix64_option.h"

enum {
    TTL_WITHOUT_SOA = 600, /* section 5.1.7 */
    TTL_AFTER_FAILURE = 5, /* the name may have a real AAAA, which ours would hide */
    MAX_ALIASES = 16,
};

/* The records of one type at the end of a message's CNAME chain. */
struct records {
    const ldns_pkt *message;
    ldns_pkt_section section;
    ldns_rr_type type;
    const ldns_rdf *owner; /* NULL if there are none */
    size_t next;
};

static const ldns_rr *next_record(struct records *records)
{
    const ldns_rr *rr = NULL;

    while (records->owner &&
           (rr = message_record(records->message, records->section, records->next++)) &&
           !(ldns_rr_get_type(rr) == records->type && ldns_rr_get_class(rr) == LDNS_RR_CLASS_IN &&
             ldns_rr_rd_count(rr) == 1 &&
             ldns_dname_compare(ldns_rr_owner(rr), records->owner) == 0))
        continue;
    return rr;
}

static struct records records_of(const ldns_pkt *message, ldns_pkt_section section,
                                 ldns_rr_type type)
{
    const ldns_rr *question = message ? ldns_rr_list_rr(ldns_pkt_question(message), 0) : NULL;
    const ldns_rdf *owner = question ? ldns_rr_owner(question) : NULL;

    for (int i = 0; i <= MAX_ALIASES; i++) {
        const ldns_rr *alias =
            next_record(&(struct records){message, LDNS_SECTION_ANSWER, LDNS_RR_TYPE_CNAME, owner});

        if (!alias)
            return (struct records){message, section, type, owner};
        owner = ldns_rr_rdf(alias, 0);
    }
    return (struct records){0};
}

static struct address address_of(const ldns_rr *rr)
{
    const ldns_rdf *data = ldns_rr_rdf(rr, 0);
    struct address address = {ldns_rr_get_type(rr) == LDNS_RR_TYPE_A ? AF_INET : AF_INET6};

    memcpy(&address.v6, ldns_rdf_data(data), ldns_rdf_size(data));
    return address;
}

bool dns64_has_ipv4(const ldns_pkt *message, ldns_pkt_section section)
{
    struct records records = records_of(message, section, LDNS_RR_TYPE_A);

    return next_record(&records);
}

static struct rules rules_for_name(const struct dns64_case *asked, const struct records *records)
{
    struct rules rules = asked->rules;

    if (records->owner)
        rules_set_names(
            &rules, name_text_of(asked->key->name, asked->key->name_size).text,
            name_text_of(ldns_rdf_data(records->owner), ldns_rdf_size(records->owner)).text);
    return rules;
}

/* An address in the prefix that the upstream echoed was synthesised by the upstream. We synthesise
 * it again by our own rules. */
static bool is_in_echoed_prefix(const struct dns64_case *asked, const struct in6_addr *address)
{
    size_t size = 0;
    const uint8_t *option =
        asked->option_code ? message_option(asked->ipv6, asked->option_code, &size) : NULL;
    struct prefix echoed;
    struct in_addr v4;

    return option && prefix64_option_read(option, size, &echoed) &&
           prefix_extract(&echoed, address, &v4);
}

static enum verdict judge(const struct dns64_case *asked, const struct rules *rules,
                          const ldns_rr *rr)
{
    struct address address = address_of(rr);

    if (!dns64_may_synthesise(asked->key))
        return VERDICT_NATIVE;

    enum verdict verdict = decide_ipv6(rules, &address.v6);

    if (verdict == VERDICT_NATIVE && rules->routes && !rules->routes->reach_ipv6(&address.v6))
        return VERDICT_UNUSABLE;
    if ((verdict == VERDICT_NATIVE || verdict == VERDICT_ACCEPTED) &&
        is_in_echoed_prefix(asked, &address.v6) &&
        (rules->client_prefix || catalog_active_pool(rules->catalog, rules->now)))
        return VERDICT_FOREIGN;
    return verdict;
}

struct tally {
    size_t usable;
    size_t forbidden; /* those that go even if nothing is synthesised */
};

/* Counts the AAAA records. Unless `reply` is NULL, appends to it all that are not forbidden. */
static struct tally sift_ipv6(const struct dns64_case *asked, ldns_pkt *reply)
{
    struct records records = records_of(asked->ipv6, LDNS_SECTION_ANSWER, LDNS_RR_TYPE_AAAA);
    struct rules rules = rules_for_name(asked, &records);
    struct tally tally = {0};

    for (const ldns_rr *rr; (rr = next_record(&records));) {
        enum verdict verdict = judge(asked, &rules, rr);
        /* A DNS64 never returns an IPv4-mapped address (section 5.1.4). */
        bool is_forbidden = verdict_forbids(&rules, verdict) || verdict == VERDICT_MAPPED ||
                            verdict == VERDICT_FOREIGN;

        tally.usable += verdict_is_usable(verdict);
        tally.forbidden += is_forbidden;
        if (reply && !is_forbidden)
            reply_add(reply, LDNS_SECTION_ANSWER, rr);
    }
    return tally;
}

/* An error other than NXDOMAIN counts as an empty answer (section 5.1.2). */
static bool lacks_ipv6(const struct dns64_case *asked, struct tally tally)
{
    return dns64_may_synthesise(asked->key) && tally.usable == 0 &&
           message_rcode(asked->ipv6) != LDNS_RCODE_NXDOMAIN;
}

bool dns64_needs_ipv4(const struct dns64_case *asked)
{
    return lacks_ipv6(asked, sift_ipv6(asked, NULL)) ||
           (asked->key->option == OPTION_EMPTY && message_rcode(asked->ipv6) == LDNS_RCODE_NOERROR);
}

static int64_t longest_ttl(const ldns_pkt *ipv6)
{
    int64_t denial = message_negative_ttl(ipv6);

    if (message_is_failure(ipv6))
        return TTL_AFTER_FAILURE;
    return denial < 0 ? TTL_WITHOUT_SOA : denial;
}

static struct records ipv4_records(const struct dns64_case *asked)
{
    return asked->ipv4 ? records_of(asked->ipv4, LDNS_SECTION_ANSWER, LDNS_RR_TYPE_A)
                       : records_of(asked->ipv6, LDNS_SECTION_ADDITIONAL, LDNS_RR_TYPE_A);
}

bool dns64_lacks_prefix(const struct dns64_case *asked)
{
    if (catalog_active_pool(asked->rules.catalog, asked->rules.now) ||
        !lacks_ipv6(asked, sift_ipv6(asked, NULL)))
        return false;

    struct records records = ipv4_records(asked);
    struct rules rules = rules_for_name(asked, &records);

    for (const ldns_rr *rr; (rr = next_record(&records));)
        if (decide_ipv4(&rules, &(struct entry){address_of(rr)}) == VERDICT_NO_PREFIX)
            return true;
    return false;
}

/* Returns NULL if no address is to be synthesised. Sets `used` to the first one's prefix. */
static ldns_pkt *synthesise(const struct dns64_case *asked, struct prefix *used)
{
    struct records records = ipv4_records(asked);
    struct rules rules = rules_for_name(asked, &records);
    ldns_pkt *reply = NULL;

    for (const ldns_rr *rr; (rr = next_record(&records));) {
        struct entry entry = {address_of(rr)};

        if (decide_ipv4(&rules, &entry) != VERDICT_SYNTHESISED)
            continue;
        if (!reply) {
            *used = entry.prefixes[0];
            reply = reply_start(asked->key, LDNS_RCODE_NOERROR, records.message);
            reply_add_section(reply, records.message, LDNS_SECTION_ANSWER,
                              asked->ipv4 ? LDNS_RR_TYPE_A : LDNS_RR_TYPE_AAAA);
        }
        for (size_t i = 0; i < entry.prefix_count; i++) {
            struct in6_addr made = prefix_embed(&entry.prefixes[i], entry.address.v4);

            reply_add_answer(reply, ldns_rr_owner(rr), LDNS_RR_TYPE_AAAA,
                             (uint32_t)earliest(ldns_rr_ttl(rr), longest_ttl(asked->ipv6)), &made,
                             sizeof made);
        }
    }
    return reply;
}

/* A changed set of records is no longer the one that was signed. */
static ldns_pkt *without_forbidden(const struct dns64_case *asked)
{
    ldns_pkt *reply = reply_start(asked->key, LDNS_RCODE_NOERROR, asked->ipv6);

    reply_add_section(reply, asked->ipv6, LDNS_SECTION_ANSWER, LDNS_RR_TYPE_AAAA);
    sift_ipv6(asked, reply);
    return reply;
}

static ldns_pkt *without_synthesis(const struct dns64_case *asked, struct tally tally)
{
    /* The A query's error or empty result is the answer (section 5.1.6), though a proper empty
     * answer to AAAA is kept for its proof of denial. */
    if (lacks_ipv6(asked, tally) && asked->ipv4_failed)
        return reply_start(asked->key, LDNS_RCODE_SERVFAIL, asked->ipv6);
    if (lacks_ipv6(asked, tally) && asked->ipv4 &&
        (message_rcode(asked->ipv4) != LDNS_RCODE_NOERROR ||
         (message_rcode(asked->ipv6) != LDNS_RCODE_NOERROR &&
          !dns64_has_ipv4(asked->ipv4, LDNS_SECTION_ANSWER))))
        return reply_relay(asked->key, asked->ipv4);
    return tally.forbidden > 0 ? without_forbidden(asked) : reply_relay(asked->key, asked->ipv6);
}

static void add_ipv4_for_client(const struct dns64_case *asked, ldns_pkt *reply)
{
    struct records records = ipv4_records(asked);
    const ldns_rr *rr = NULL;

    if (dns64_has_ipv4(reply, LDNS_SECTION_ADDITIONAL))
        return;
    for (size_t i = 0; (rr = message_record(records.message, records.section, i)); i++)
        if (record_concerns(rr, LDNS_RR_TYPE_A) &&
            ldns_dname_compare(ldns_rr_owner(rr), records.owner) == 0)
            reply_add(reply, LDNS_SECTION_ADDITIONAL, rr);
}

ldns_pkt *dns64_reply(const struct dns64_case *asked)
{
    struct tally tally = sift_ipv6(asked, NULL);
    struct prefix used = {0};
    ldns_pkt *reply = lacks_ipv6(asked, tally) ? synthesise(asked, &used) : NULL;
    size_t echo_size = reply ? prefix64_option_size(&used) : 0;

    if (!reply)
        reply = without_synthesis(asked, tally);
    if (asked->key->option == OPTION_EMPTY)
        add_ipv4_for_client(asked, reply);
    if (asked->option_code && (echo_size || asked->key->option == OPTION_EMPTY))
        reply_add_option(reply, asked->option_code, &used.bits, echo_size);
    return reply;
}

bool dns64_reverse_name(const struct rules *rules, const char *name, struct in_addr *v4)
{
    struct in6_addr address;

    return ip6_of_reverse_name(name, &address) &&
           ((rules->client_prefix && prefix_extract(rules->client_prefix, &address, v4)) ||
            catalog_pool_of(rules->catalog, rules->now, &address, v4)) &&
           ip4_classify(*v4) != IP4_SPECIAL;
}

/* The alias leads straight to records that exist, as section 5.3.1 requires. */
ldns_pkt *dns64_reverse_reply(const struct question_key *key, const ldns_pkt *message)
{
    struct records records = records_of(message, LDNS_SECTION_ANSWER, LDNS_RR_TYPE_PTR);
    const ldns_rr *rr = next_record(&records);

    if (!rr)
        return NULL;

    ldns_pkt *reply = reply_start(key, LDNS_RCODE_NOERROR, message);

    reply_add_answer(reply, NULL, LDNS_RR_TYPE_CNAME,
                     (uint32_t)earliest(ldns_rr_ttl(rr), TTL_WITHOUT_SOA),
                     ldns_rdf_data(records.owner), ldns_rdf_size(records.owner));
    for (; rr; rr = next_record(&records))
        reply_add(reply, LDNS_SECTION_ANSWER, rr);
    return reply;
}
