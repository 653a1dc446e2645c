#include "second_check/rrsets.h"

#include "os/log.h"
#include "second_check/names.h"

#include <arpa/nameser.h>

#define MALFORMED "the reply has a malformed record"

/* ldns alone would take a record that lacks its last fields, or that has bytes after them. */
static ldns_rr *read_record(struct wire_message wire, size_t *at)
{
    size_t end = *at;
    ldns_rdf *owner = NULL;
    ldns_rr *rr = NULL;

    if (ldns_wire2dname(&owner, wire.bytes, wire.size, &end) != LDNS_STATUS_OK)
        return NULL;
    ldns_rdf_deep_free(owner);
    end += NS_RRFIXEDSZ;
    if (end > wire.size)
        return NULL;
    end += read_be16(wire.bytes + end - NS_INT16SZ);
    if (end > wire.size ||
        ldns_wire2rr(&rr, wire.bytes, end, at, LDNS_SECTION_ANSWER) != LDNS_STATUS_OK)
        return NULL;
    if (*at == end && ldns_rr_get_class(rr) == LDNS_RR_CLASS_IN &&
        ldns_rr_rd_count(rr) >=
            ldns_rr_descriptor_minimum(ldns_rr_descript((uint16_t)ldns_rr_get_type(rr))))
        return rr;
    ldns_rr_free(rr);
    return NULL;
}

static struct rrset *find(struct rrset_section *section, const ldns_rdf *owner, ldns_rr_type type)
{
    for (struct rrset *set = section->sets; set < section->sets + section->count; set++)
        if (set->type == type && dname_equal(set->owner, owner))
            return set;
    return NULL;
}

static const char *add_copy(struct rrset_section *section, const ldns_rr *rr)
{
    bool is_signature = ldns_rr_get_type(rr) == LDNS_RR_TYPE_RRSIG;
    ldns_rr_type type =
        is_signature ? ldns_rdf2rr_type(ldns_rr_rrsig_typecovered(rr)) : ldns_rr_get_type(rr);
    struct rrset *set = find(section, ldns_rr_owner(rr), type);

    if (!set && section->count == MAX_SECTION_RRSETS)
        return "a section of the reply has more than 64 sets of records";
    if (!set) {
        set = &section->sets[section->count++];
        *set = (struct rrset){must(ldns_rdf_clone(ldns_rr_owner(rr))), type,
                              must(ldns_rr_list_new()), must(ldns_rr_list_new())};
    }

    ldns_rr_list *list = is_signature ? set->signatures : set->records;

    if (ldns_rr_list_contains_rr(list, rr))
        return NULL;
    if (is_signature && ldns_rr_list_rr_count(list) == MAX_RRSET_SIGNATURES)
        return "a set of records has more than 16 signatures";
    must(ldns_rr_list_push_rr(list, must(ldns_rr_clone(rr))) ? list : NULL);
    return NULL;
}

/* Returns the question, to free, and moves past it. NULL unless there is exactly one. */
static ldns_rr *read_question(struct wire_message wire, size_t *at)
{
    ldns_rr *question = NULL;

    *at = NS_HFIXEDSZ;
    if (wire.size < NS_HFIXEDSZ || LDNS_QDCOUNT(wire.bytes) != 1 ||
        ldns_wire2rr(&question, wire.bytes, wire.size, at, LDNS_SECTION_QUESTION) != LDNS_STATUS_OK)
        return NULL;
    return question;
}

const char *rrsets_read(struct wire_message wire, struct rrset_message *message)
{
    size_t at = 0;
    ldns_rr *question = read_question(wire, &at);

    message->answer.count = message->authority.count = 0;
    if (!question)
        return MALFORMED;
    ldns_rr_free(question);
    if (LDNS_TC_WIRE(wire.bytes))
        return "the reply is truncated";
    if (LDNS_RCODE_WIRE(wire.bytes) != ns_r_noerror && LDNS_RCODE_WIRE(wire.bytes) != ns_r_nxdomain)
        return "the reply reports a failure";

    size_t answers = LDNS_ANCOUNT(wire.bytes);
    size_t count = answers + LDNS_NSCOUNT(wire.bytes);
    const char *problem = count > MAX_MESSAGE_RECORDS ? "the reply has over 256 records" : NULL;

    for (size_t i = 0; !problem && i < count; i++) {
        ldns_rr *rr = read_record(wire, &at);

        problem =
            rr ? add_copy(i < answers ? &message->answer : &message->authority, rr) : MALFORMED;
        ldns_rr_free(rr);
    }
    return problem;
}

static void free_section(struct rrset_section *section)
{
    for (struct rrset *set = section->sets; set < section->sets + section->count; set++) {
        ldns_rdf_deep_free(set->owner);
        ldns_rr_list_deep_free(set->records);
        ldns_rr_list_deep_free(set->signatures);
    }
    section->count = 0;
}

void rrsets_free(struct rrset_message *message)
{
    free_section(&message->answer);
    free_section(&message->authority);
}

struct rrset *rrsets_find(struct rrset_section *section, const ldns_rdf *owner, ldns_rr_type type)
{
    struct rrset *set = find(section, owner, type);

    return set && ldns_rr_list_rr_count(set->records) > 0 ? set : NULL;
}

bool wire_message_asks(struct wire_message wire, const ldns_rdf *name, ldns_rr_type type)
{
    ldns_rr *question = read_question(wire, &(size_t){0});
    bool asks = question && ldns_rr_get_type(question) == type &&
                dname_equal(ldns_rr_owner(question), name);

    ldns_rr_free(question);
    return asks;
}
