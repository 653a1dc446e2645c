#include "server/message_parser.h"

#include "os/log.h"

#include <arpa/nameser.h>

enum {
    /* Places after a record's name */
    CLASS = 2,
    TTL = 4,
    DATA_SIZE = 8,
};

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

static void take_edns(ldns_pkt *message, const uint8_t *fixed, size_t data_size)
{
    ldns_rdf_deep_free(ldns_pkt_edns_data(message));
    ldns_pkt_set_edns_extended_rcode(message, fixed[TTL]);
    ldns_pkt_set_edns_data(message,
                           data_size ? bytes_as_field(fixed + NS_RRFIXEDSZ, data_size) : NULL);
}

/* Reads the record at `*at`, and moves past it. */
static bool take_record(ldns_pkt *message, ldns_pkt_section section, const uint8_t *bytes,
                        size_t size, size_t *at)
{
    size_t start = *at;
    ldns_rdf *owner = NULL;
    ldns_rr *rr = NULL;

    if (ldns_wire2dname(&owner, bytes, size, at) != LDNS_STATUS_OK)
        return false;

    const uint8_t *fixed = bytes + *at;
    size_t data_size = *at + NS_RRFIXEDSZ <= size ? read_be16(fixed + DATA_SIZE) : size;
    bool is_whole = (*at += NS_RRFIXEDSZ + data_size) <= size;
    unsigned type = is_whole ? read_be16(fixed) : 0;

    if (!is_whole || type == ns_t_opt || type == ns_t_tsig) {
        if (type == ns_t_opt && section == LDNS_SECTION_ADDITIONAL)
            take_edns(message, fixed, data_size);
    } else if (has_fields(type, read_be16(fixed + CLASS))) {
        is_whole = data_size > 0 &&
                   ldns_wire2rr(&rr, bytes, *at, &start, section) == LDNS_STATUS_OK && start == *at;
    } else {
        rr = must(ldns_rr_new());
        ldns_rr_set_owner(rr, must(ldns_rdf_clone(owner)));
        ldns_rr_set_type(rr, type);
        ldns_rr_set_class(rr, read_be16(fixed + CLASS));
        ldns_rr_set_ttl(rr, read_be32(fixed + TTL));
        if (data_size > 0)
            ldns_rr_push_rdf(rr, bytes_as_field(fixed + NS_RRFIXEDSZ, data_size));
    }
    if (rr)
        ldns_pkt_push_rr(message, section, rr);
    ldns_rdf_deep_free(owner);
    return is_whole;
}

static bool take_sections(ldns_pkt *message, const uint8_t *bytes, size_t size)
{
    const size_t counts[] = {[LDNS_SECTION_ANSWER] = LDNS_ANCOUNT(bytes),
                             [LDNS_SECTION_AUTHORITY] = LDNS_NSCOUNT(bytes),
                             [LDNS_SECTION_ADDITIONAL] = LDNS_ARCOUNT(bytes)};
    size_t at = NS_HFIXEDSZ;

    for (size_t left = LDNS_QDCOUNT(bytes); left > 0; left--) {
        ldns_rr *question = NULL;

        if (ldns_wire2rr(&question, bytes, size, &at, LDNS_SECTION_QUESTION) != LDNS_STATUS_OK)
            return false;
        ldns_pkt_push_rr(message, LDNS_SECTION_QUESTION, question);
    }
    for (ldns_pkt_section section = LDNS_SECTION_ANSWER; section < COUNT_OF(counts); section++)
        for (size_t left = counts[section]; left > 0; left--)
            if (!(section == LDNS_SECTION_ADDITIONAL && left == 1 && at == size) &&
                !take_record(message, section, bytes, size, &at))
                return false;
    return true;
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
