#include "server/message.h"

#include "os/log.h"
#include "server/stored_reply.h"
#include "wire/dns.h"

enum {
    EXTENDED_DNS_ERROR = 15,
    LONGEST_LIFETIME = 24 * 3600,
    LONGEST_DENIAL = 3600,
    SOA_MINIMUM_FIELD = 6,
};

static const ldns_pkt_section sections[] = {LDNS_SECTION_ANSWER, LDNS_SECTION_AUTHORITY,
                                            LDNS_SECTION_ADDITIONAL};

unsigned message_rcode(const ldns_pkt *message)
{
    return message
               ? (unsigned)ldns_pkt_edns_extended_rcode(message) << 4 | ldns_pkt_get_rcode(message)
               : LDNS_RCODE_SERVFAIL;
}

bool message_is_failure(const ldns_pkt *message)
{
    return message_rcode(message) != LDNS_RCODE_NOERROR &&
           message_rcode(message) != LDNS_RCODE_NXDOMAIN;
}

const ldns_rr *message_record(const ldns_pkt *message, ldns_pkt_section section, size_t index)
{
    if (!message)
        return NULL;
    return ldns_rr_list_rr(section == LDNS_SECTION_ANSWER      ? ldns_pkt_answer(message)
                           : section == LDNS_SECTION_AUTHORITY ? ldns_pkt_authority(message)
                                                               : ldns_pkt_additional(message),
                           index);
}

bool record_concerns(const ldns_rr *rr, ldns_rr_type type)
{
    const ldns_rdf *signature =
        ldns_rr_get_type(rr) == LDNS_RR_TYPE_RRSIG ? ldns_rr_rdf(rr, 0) : NULL;

    return ldns_rr_get_type(rr) == type || (signature && ldns_rdf_size(signature) >= 2 &&
                                            read_be16(ldns_rdf_data(signature)) == type);
}

/* Looks from `*at` on, and moves it past the option. */
static const uint8_t *next_option(const ldns_pkt *message, uint16_t code, size_t *at, size_t *size)
{
    const ldns_rdf *options = message ? ldns_pkt_edns_data(message) : NULL;
    struct edns_option option;

    while (options && edns_option_next(ldns_rdf_data(options), ldns_rdf_size(options), at, &option))
        if (option.code == code) {
            *size = option.size;
            return option.data;
        }
    return NULL;
}

const uint8_t *message_option(const ldns_pkt *message, uint16_t code, size_t *size)
{
    return next_option(message, code, &(size_t){0}, size);
}

/* A TTL with its top bit set counts as 0 (RFC 2181, section 8). */
static int64_t ttl_of(const ldns_rr *rr)
{
    return ldns_rr_ttl(rr) > INT32_MAX ? 0 : ldns_rr_ttl(rr);
}

int64_t message_negative_ttl(const ldns_pkt *message)
{
    const ldns_rr *rr = NULL;

    for (size_t i = 0; (rr = message_record(message, LDNS_SECTION_AUTHORITY, i)); i++)
        if (ldns_rr_get_type(rr) == LDNS_RR_TYPE_SOA && ldns_rr_rdf(rr, SOA_MINIMUM_FIELD))
            return earliest(ttl_of(rr), ldns_rdf2native_int32(ldns_rr_rdf(rr, SOA_MINIMUM_FIELD)));
    return -1;
}

ldns_pkt *reply_start(const struct question_key *key, unsigned rcode, const ldns_pkt *source)
{
    ldns_pkt *reply =
        must(ldns_pkt_query_new(must(ldns_dname_new_frm_data(key->name_size, key->name)),
                                LDNS_RR_TYPE_A, 0, LDNS_QR | LDNS_RA));
    ldns_rr *question = ldns_rr_list_rr(ldns_pkt_question(reply), 0);
    const uint8_t *error = NULL;
    size_t size = 0;

    /* The call above would take a type or class of 0 for its defaults. */
    ldns_rr_set_type(question, key->type);
    ldns_rr_set_class(question, key->class);
    ldns_pkt_set_cd(reply, key->checking_disabled);
    ldns_pkt_set_rcode(reply, rcode > 15 && !key->has_edns ? LDNS_RCODE_SERVFAIL : rcode & 15);
    if (!key->has_edns)
        return reply;
    ldns_pkt_set_edns_udp_size(reply, DNS_UDP_SIZE);
    ldns_pkt_set_edns_extended_rcode(reply, (uint8_t)(rcode >> 4));
    ldns_pkt_set_edns_do(reply, key->dnssec_ok);
    for (size_t at = 0; (error = next_option(source, EXTENDED_DNS_ERROR, &at, &size));)
        reply_add_option(reply, EXTENDED_DNS_ERROR, error, size);
    return reply;
}

ldns_pkt *reply_relay(const struct question_key *key, const ldns_pkt *source)
{
    unsigned rcode = message_rcode(source);
    /* It is we who were refused, and not the client. */
    ldns_pkt *reply =
        reply_start(key, rcode == LDNS_RCODE_REFUSED ? LDNS_RCODE_SERVFAIL : rcode, source);

    ldns_pkt_set_ad(reply, source && key->understands_ad && ldns_pkt_ad(source));
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        reply_add_section(reply, source, sections[i], LDNS_RR_TYPE_OPT);
    return reply;
}

void reply_add(ldns_pkt *reply, ldns_pkt_section section, const ldns_rr *rr)
{
    ldns_pkt_push_rr(reply, section, must(ldns_rr_clone(rr)));
}

void reply_add_answer(ldns_pkt *reply, const ldns_rdf *owner, ldns_rr_type type, uint32_t ttl,
                      const void *data, size_t size)
{
    ldns_rdf_type field = ldns_rr_descriptor_field_type(ldns_rr_descript((uint16_t)type), 0);
    ldns_rr *rr = must(ldns_rr_new());

    if (!owner)
        owner = ldns_rr_owner(ldns_rr_list_rr(ldns_pkt_question(reply), 0));
    ldns_rr_set_owner(rr, must(ldns_rdf_clone(owner)));
    ldns_rr_set_type(rr, type);
    ldns_rr_set_ttl(rr, ttl);
    ldns_rr_push_rdf(rr, must(ldns_rdf_new_frm_data(field, size, data)));
    ldns_pkt_push_rr(reply, LDNS_SECTION_ANSWER, rr);
}

void reply_add_section(ldns_pkt *reply, const ldns_pkt *source, ldns_pkt_section section,
                       ldns_rr_type without_type)
{
    const ldns_rr *rr = NULL;

    for (size_t i = 0; (rr = message_record(source, section, i)); i++)
        if (ldns_rr_get_type(rr) != LDNS_RR_TYPE_OPT && !record_concerns(rr, without_type))
            reply_add(reply, section, rr);
}

void reply_add_option(ldns_pkt *reply, uint16_t code, const void *data, size_t size)
{
    ldns_rdf *before = ldns_pkt_edns_data(reply);
    size_t start = before ? ldns_rdf_size(before) : 0;
    size_t total = start + EDNS_OPTION_HEADER_SIZE + size;

    if (!ldns_pkt_edns(reply) || total > DNS_UDP_SIZE)
        return;

    uint8_t *options = must(malloc(total));

    if (before)
        memcpy(options, ldns_rdf_data(before), start);
    memcpy(write_be16(write_be16(options + start, code), (uint16_t)size), data, size);
    ldns_rdf_deep_free(before);
    ldns_pkt_set_edns_data(reply, must(ldns_rdf_new(LDNS_RDF_TYPE_UNKNOWN, total, options)));
}

/* A denial with no SOA record is not kept (RFC 2308, section 5). */
static uint32_t lifetime_of(const struct question_key *key, const ldns_pkt *reply)
{
    int64_t denial = message_negative_ttl(reply);
    int64_t lifetime = denial < 0 ? LONGEST_LIFETIME : earliest(denial, LONGEST_DENIAL);
    bool has_answer = false;
    const ldns_rr *rr = NULL;

    for (size_t section = 0; section < COUNT_OF(sections); section++)
        for (size_t i = 0; (rr = message_record(reply, sections[section], i)); i++) {
            lifetime = earliest(lifetime, ttl_of(rr));
            has_answer |= section == 0 && ldns_rr_get_type(rr) == key->type;
        }
    return !message_is_failure(reply) && (has_answer || denial >= 0) ? (uint32_t)lifetime : 0;
}

struct written_reply reply_write(const struct question_key *key, ldns_pkt *reply)
{
    for (;; reply = reply_start(key, LDNS_RCODE_SERVFAIL, NULL)) {
        struct written_reply written = {.lifetime = lifetime_of(key, reply)};
        bool was_written = ldns_pkt2wire(&written.bytes, reply, &written.size) == LDNS_STATUS_OK;

        ldns_pkt_free(reply);
        if (was_written && written.size <= UINT16_MAX && wire_is_sound(written.bytes, written.size))
            return written;
        free(written.bytes);
    }
}
