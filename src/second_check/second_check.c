#include "second_check/second_check.h"

#include "second_check/denial.h"
#include "second_check/names.h"

enum {
    MAX_ALIAS_STEPS = 16,
};

struct examination {
    struct rrset_message result;
    struct trust_chain chain;
    struct denial_records denials;
};

static const char *check_signed(struct examination *examination, struct rrset *set)
{
    const ldns_rr *signature = trust_chain_verify(&examination->chain, set);

    set->is_used = true;
    if (!signature)
        return "a record has no signature that leads to the trust anchor";
    if (signature_is_expanded(signature) &&
        !denial_proves_wildcard(&examination->denials, signature))
        return "nothing proves that the wildcard applies to this name";
    return NULL;
}

/* NULL if the set has several records, since an alias has one target. */
static const ldns_rdf *alias_target(const struct rrset *alias)
{
    return alias && ldns_rr_list_rr_count(alias->records) == 1
               ? ldns_rr_rdf(ldns_rr_list_rr(alias->records, 0), 0)
               : NULL;
}

static struct rrset *find_dname_above(struct rrset_section *answer, const ldns_rdf *name)
{
    struct rrset *dname = NULL;

    for (size_t labels = 0; !dname && labels < dname_labels(name); labels++) {
        ldns_rdf ancestor = dname_suffix(name, labels);

        dname = rrsets_find(answer, &ancestor, LDNS_RR_TYPE_DNAME);
    }
    return dname;
}

/* A CNAME that was made from a DNAME has no signature (RFC 6672, section 5.3.1). */
static bool implies(const struct rrset *dname, const struct rrset *cname)
{
    size_t kept = ldns_rdf_size(cname->owner) - ldns_rdf_size(dname->owner);
    uint8_t room[NS_MAXCDNAME];
    ldns_rdf derived;

    return alias_target(dname) &&
           dname_join(ldns_rdf_data(cname->owner), kept, alias_target(dname), room, &derived) &&
           dname_equal(&derived, alias_target(cname));
}

static const char *check_end(struct examination *examination, const ldns_rdf *name,
                             ldns_rr_type type)
{
    struct rrset_section *answer = &examination->result.answer;
    const ldns_rdf *anchor = closest_anchor(examination->chain.check->anchors, name);
    struct rrset *set = rrsets_find(answer, name, type);
    const char *objection = set ? check_signed(examination, set) : NULL;

    if (!set && !(anchor && denial_proves_no_record(&examination->denials, anchor, name, type)))
        objection = "no NSEC or NSEC3 record proves the denial";
    for (size_t i = 0; !objection && i < answer->count; i++)
        if (!answer->sets[i].is_used)
            objection = "the answer has a record that its aliases do not lead to";
    return objection;
}

static const char *check_from(struct examination *examination, const ldns_rdf *name,
                              ldns_rr_type type)
{
    for (int step = 0; step < MAX_ALIAS_STEPS; step++) {
        struct rrset *dname = find_dname_above(&examination->result.answer, name);
        struct rrset *cname = rrsets_find(&examination->result.answer, name, LDNS_RR_TYPE_CNAME);

        if (!dname && !cname)
            return check_end(examination, name, type);
        if (!alias_target(cname) || (dname && !implies(dname, cname)))
            return "the aliases do not form one chain";

        const char *objection = check_signed(examination, dname ? dname : cname);

        if (objection)
            return objection;
        cname->is_used = true;
        name = alias_target(cname);
    }
    return "the aliases loop or are too long";
}

const char *second_check_objection(const struct second_check *check)
{
    struct examination examination = {.chain = {check}};
    ldns_rdf *name = ldns_dname_new_frm_str(check->name);
    const char *objection =
        name ? rrsets_read(check->result, &examination.result) : "the question is malformed";

    if (!objection) {
        denial_collect(&examination.denials, &examination.chain, &examination.result.authority);
        objection = check_from(&examination, name, check->type);
    }
    if (objection && examination.chain.verifications > MAX_VERIFICATIONS)
        objection = "it takes more than 512 signature checks";
    trust_chain_free(&examination.chain);
    rrsets_free(&examination.result);
    ldns_rdf_deep_free(name);
    return objection;
}
