/* Verifies signatures, with keys that DS and DNSKEY records link to an anchor (RFC 4035, 5). */
#pragma once

#include "second_check/inputs.h"

enum {
    MAX_VERIFICATIONS = 512, /* in one check, since many keys can share a tag */
};

struct trust_chain {
    const struct second_check *check;
    size_t verifications;
    struct known_zone *zones;
};

/* The signature that proves the set, or NULL. It may be that of a wildcard. */
const ldns_rr *trust_chain_verify(struct trust_chain *chain, const struct rrset *set);

void trust_chain_free(struct trust_chain *chain);

/* How many labels of its owner a signature covers. */
size_t signature_labels(const ldns_rr *signature);

/* Whether the signed set was made from a wildcard, as opposed to being one. */
bool signature_is_expanded(const ldns_rr *signature);

/* The owner of the closest anchor at or above the name, or NULL. */
const ldns_rdf *closest_anchor(const ldns_rr_list *anchors, const ldns_rdf *name);
