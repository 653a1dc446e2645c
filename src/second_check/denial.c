#include "second_check/denial.h"

#include "os/log.h"
#include "second_check/names.h"

#include <string.h>

enum {
    NSEC3_SHA1 = 1,
    HASH_DIGITS = 32, /* SHA-1 in base 32, whose digits sort as the hashes do */
};

/* What one zone's records say of a name. Of two findings, the later in this list counts. */
struct name_finding {
    enum {
        NAME_UNPROVEN,
        NAME_OPTED_OUT, /* it is absent, or an unsigned delegation */
        NAME_HAS_DESCENDANT,
        NAME_ABSENT,
        NAME_PRESENT,
    } state;
    const ldns_rdf *types; /* if it is present; NULL for none */
};

/* ldns's own test reads past the end of a malformed bitmap, which a zone's holder can sign. */
static bool has_type(const ldns_rdf *types, ldns_rr_type type)
{
    const uint8_t *bytes = types ? ldns_rdf_data(types) : NULL;
    size_t size = types ? ldns_rdf_size(types) : 0;
    size_t byte = (type & 0xff) / 8;

    for (size_t at = 0; at + 2 + byte < size; at += 2U + bytes[at + 1])
        if (bytes[at] == type >> 8)
            return byte < bytes[at + 1] && bytes[at + 2 + byte] & 0x80 >> type % 8;
    return false;
}

/* The parent's record at a zone cut says nothing of the child's data. */
static bool is_delegation(const ldns_rdf *types)
{
    return has_type(types, LDNS_RR_TYPE_NS) && !has_type(types, LDNS_RR_TYPE_SOA);
}

static bool hides_descendants(const ldns_rdf *types)
{
    return is_delegation(types) || has_type(types, LDNS_RR_TYPE_DNAME);
}

/* From three comparisons. A zone's last record leads round to its first. */
static bool lies_between(int owner_to_name, int name_to_next, int owner_to_next)
{
    return owner_to_next < 0 ? owner_to_name < 0 && name_to_next < 0
                             : owner_to_name < 0 || name_to_next < 0;
}

static struct name_finding read_nsec(const ldns_rr *nsec, const ldns_rdf *name)
{
    const ldns_rdf *owner = ldns_rr_owner(nsec);
    const ldns_rdf *next = ldns_rr_rdf(nsec, 0);
    const ldns_rdf *types = ldns_rr_rdf(nsec, 1);
    bool encloses_next = dname_encloses(name, next) && !dname_equal(name, next);

    if (dname_equal(owner, name))
        return (struct name_finding){NAME_PRESENT, types};
    if (dname_encloses(owner, name) && hides_descendants(types))
        return (struct name_finding){NAME_UNPROVEN};
    if (lies_between(ldns_dname_compare(owner, name), ldns_dname_compare(name, next),
                     ldns_dname_compare(owner, next)))
        return (struct name_finding){encloses_next ? NAME_PRESENT : NAME_ABSENT};
    return (struct name_finding){encloses_next || dname_encloses(name, owner) ? NAME_HAS_DESCENDANT
                                                                              : NAME_UNPROVEN};
}

static int compare_hashes(const void *a, const void *b)
{
    return strncasecmp(a, b, HASH_DIGITS);
}

static struct name_finding read_nsec3(const ldns_rr *nsec3, const ldns_rdf *name)
{
    ldns_rdf *hashed = must(ldns_nsec3_hash_name_frm_nsec3(nsec3, name));
    char *next = must(ldns_rdf2str(ldns_nsec3_next_owner(nsec3)));
    const uint8_t *owner = ldns_rdf_data(ldns_rr_owner(nsec3)) + 1;
    const uint8_t *hash = ldns_rdf_data(hashed) + 1;
    struct name_finding finding = {NAME_UNPROVEN};

    if (compare_hashes(owner, hash) == 0)
        finding = (struct name_finding){NAME_PRESENT, ldns_nsec3_bitmap(nsec3)};
    else if (lies_between(compare_hashes(owner, hash), compare_hashes(hash, next),
                          compare_hashes(owner, next)))
        finding.state = ldns_nsec3_optout(nsec3) ? NAME_OPTED_OUT : NAME_ABSENT;
    ldns_rdf_deep_free(hashed);
    free(next);
    return finding;
}

static struct name_finding look_up(const struct denial_records *records, const ldns_rdf *zone,
                                   const ldns_rdf *name)
{
    struct name_finding best = {NAME_UNPROVEN};

    for (size_t i = 0; i < records->count; i++) {
        const ldns_rr *rr = records->items[i].rr;

        if (!dname_equal(records->items[i].zone, zone))
            continue;

        struct name_finding finding =
            ldns_rr_get_type(rr) == LDNS_RR_TYPE_NSEC ? read_nsec(rr, name) : read_nsec3(rr, name);

        if (finding.state > best.state)
            best = finding;
    }
    return best;
}

static bool lacks(struct name_finding finding, ldns_rr_type type)
{
    return finding.state == NAME_PRESENT && !has_type(finding.types, type) &&
           !has_type(finding.types, LDNS_RR_TYPE_CNAME) && !is_delegation(finding.types);
}

static bool wildcard_lacks(const struct denial_records *records, const ldns_rdf *zone,
                           const ldns_rdf *encloser, ldns_rr_type type)
{
    uint8_t room[NS_MAXCDNAME];
    ldns_rdf wildcard;

    if (!dname_join("\1*", 2, encloser, room, &wildcard))
        return false;

    struct name_finding finding = look_up(records, zone, &wildcard);

    return finding.state == NAME_ABSENT || finding.state == NAME_OPTED_OUT || lacks(finding, type);
}

static bool zone_denies(const struct denial_records *records, const ldns_rdf *zone,
                        const ldns_rdf *name, ldns_rr_type type)
{
    struct name_finding below = look_up(records, zone, name);

    if (below.state == NAME_PRESENT)
        return lacks(below, type);
    /* Up to the closest name that exists. The one below it must not. */
    for (size_t labels = dname_labels(name); labels-- > dname_labels(zone);) {
        ldns_rdf encloser = dname_suffix(name, labels);
        struct name_finding finding = look_up(records, zone, &encloser);

        if (finding.state == NAME_PRESENT || finding.state == NAME_HAS_DESCENDANT)
            return below.state == NAME_ABSENT && !hides_descendants(finding.types) &&
                   wildcard_lacks(records, zone, &encloser, type);
        below = finding;
    }
    return false;
}

bool denial_proves_no_record(const struct denial_records *records, const ldns_rdf *anchor,
                             const ldns_rdf *name, ldns_rr_type type)
{
    for (size_t labels = dname_labels(anchor); labels <= dname_labels(name); labels++) {
        ldns_rdf zone = dname_suffix(name, labels);

        if (zone_denies(records, &zone, name, type))
            return true;
    }
    return false;
}

bool denial_proves_wildcard(const struct denial_records *records, const ldns_rr *signature)
{
    ldns_rdf next_closer = dname_suffix(ldns_rr_owner(signature), signature_labels(signature) + 1);

    return look_up(records, ldns_rr_rrsig_signame(signature), &next_closer).state == NAME_ABSENT;
}

static bool is_usable(const ldns_rr *rr, const ldns_rdf *zone)
{
    const ldns_rdf *owner = ldns_rr_owner(rr);

    if (ldns_rr_get_type(rr) == LDNS_RR_TYPE_NSEC)
        return dname_encloses(zone, ldns_rr_rdf(rr, 0));
    return ldns_nsec3_algorithm(rr) == NSEC3_SHA1 &&
           ldns_nsec3_flags(rr) <= LDNS_NSEC3_VARS_OPTOUT_MASK &&
           ldns_nsec3_iterations(rr) <= MAX_NSEC3_ITERATIONS &&
           dname_labels(owner) == dname_labels(zone) + 1 && *ldns_rdf_data(owner) == HASH_DIGITS &&
           ldns_rdf_size(ldns_nsec3_next_owner(rr)) == 1 + LDNS_SHA1_DIGEST_LENGTH;
}

void denial_collect(struct denial_records *records, struct trust_chain *chain,
                    const struct rrset_section *authority)
{
    records->count = 0;
    for (const struct rrset *set = authority->sets;
         set < authority->sets + authority->count && records->count < MAX_DENIAL_RECORDS; set++) {
        if ((set->type != LDNS_RR_TYPE_NSEC && set->type != LDNS_RR_TYPE_NSEC3) ||
            ldns_rr_list_rr_count(set->records) != 1)
            continue;

        const ldns_rr *rr = ldns_rr_list_rr(set->records, 0);
        const ldns_rr *signature = trust_chain_verify(chain, set);

        if (signature && is_usable(rr, ldns_rr_rrsig_signame(signature)))
            records->items[records->count++] =
                (struct denial_record){rr, ldns_rr_rrsig_signame(signature)};
    }
}
