#include "server/message_parser.h"

#include "os/log.h"
#include "wire/dns_walk.h"

/* Addresses, DNAME, and the types of RFC 3597, section 4. */
static bool has_fields(unsigned type, unsigned class)
{
    static const uint8_t types[] = {ns_t_ns,  ns_t_md,    ns_t_mf,  ns_t_cname, ns_t_soa,
                                    ns_t_mb,  ns_t_mg,    ns_t_mr,  ns_t_ptr,   ns_t_minfo,
                                    ns_t_mx,  ns_t_dname, ns_t_rp,  ns_t_afsdb, ns_t_rt,
                                    ns_t_sig, ns_t_px,    ns_t_nxt, ns_t_naptr, ns_t_srv};

    return (type <= UINT8_MAX && memchr(types, (int)type, sizeof types)) ||
           (class == ns_c_in && (type == ns_t_a || type == ns_t_aaaa));
}

static ldns_rdf *bytes_as_field(const uint8_t *data, size_t size)
{
    return must(ldns_rdf_new_frm_data(LDNS_RDF_TYPE_UNKNOWN, size, data));
}

static void take_edns(ldns_pkt *message, const uint8_t *bytes, const struct wire_record *opt)
{
    ldns_rdf_deep_free(ldns_pkt_edns_data(message));
    ldns_pkt_set_edns_extended_rcode(message, bytes[opt->fields + DNS_FIELD_TTL]);
    ldns_pkt_set_edns_data(
        message, opt->data_size ? bytes_as_field(bytes + opt->data, opt->data_size) : NULL);
}

/* ldns numbers the sections as glibc does. */
static bool take_record(ldns_pkt *message, const struct dns_walk *walk,
                        const struct wire_record *record)
{
    ldns_pkt_section section = (ldns_pkt_section)record->section;
    size_t at = record->owner;
    ldns_rdf *owner = NULL;
    ldns_rr *rr = NULL;
    bool is_sound = true;

    if (ldns_wire2dname(&owner, walk->bytes, walk->size, &(size_t){at}) != LDNS_STATUS_OK)
        return false;
    if (record->type == ns_t_opt || record->type == ns_t_tsig) {
        if (record->type == ns_t_opt && section == LDNS_SECTION_ADDITIONAL)
            take_edns(message, walk->bytes, record);
    } else if (has_fields(record->type, record->class)) {
        is_sound = record->data_size > 0 &&
                   ldns_wire2rr(&rr, walk->bytes, walk->at, &at, section) == LDNS_STATUS_OK &&
                   at == walk->at;
    } else {
        rr = must(ldns_rr_new());
        ldns_rr_set_owner(rr, must(ldns_rdf_clone(owner)));
        ldns_rr_set_type(rr, record->type);
        ldns_rr_set_class(rr, record->class);
        ldns_rr_set_ttl(rr, read_be32(walk->bytes + record->fields + DNS_FIELD_TTL));
        if (record->data_size > 0)
            ldns_rr_push_rdf(rr, bytes_as_field(walk->bytes + record->data, record->data_size));
    }
    if (rr)
        ldns_pkt_push_rr(message, section, rr);
    ldns_rdf_deep_free(owner);
    return is_sound;
}

static bool take_sections(ldns_pkt *message, const uint8_t *bytes, size_t size)
{
    struct dns_walk walk = dns_walk_start(bytes, size);
    struct wire_record record;

    for (size_t at = NS_HFIXEDSZ, left = LDNS_QDCOUNT(bytes); left > 0; left--) {
        ldns_rr *question = NULL;

        if (ldns_wire2rr(&question, bytes, size, &at, LDNS_SECTION_QUESTION) != LDNS_STATUS_OK)
            return false;
        ldns_pkt_push_rr(message, LDNS_SECTION_QUESTION, question);
    }
    while (dns_walk_next(&walk, &record))
        if (!take_record(message, &walk, &record))
            return false;
    /* Some servers count an OPT record that they leave out. */
    return walk.left == 0 || (walk.left == 1 && walk.at == size && LDNS_ARCOUNT(bytes) > 0);
}

ldns_pkt *message_parse(const uint8_t *bytes, size_t size)
{
    ldns_pkt *message = must(ldns_pkt_new());

    if (size < NS_HFIXEDSZ || !take_sections(message, bytes, size)) {
        ldns_pkt_free(message);
        return NULL;
    }
    ldns_pkt_set_rcode(message, LDNS_RCODE_WIRE(bytes));
    ldns_pkt_set_ad(message, LDNS_AD_WIRE(bytes));
    return message;
}
