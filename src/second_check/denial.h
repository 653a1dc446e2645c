/* What NSEC and NSEC3 records prove absent (RFC 4035, section 5.4; RFC 5155, section 8). */
#pragma once

#include "second_check/trust_chain.h"

enum {
    MAX_DENIAL_RECORDS = 32,    /* any more in a reply are ignored */
    MAX_NSEC3_ITERATIONS = 150, /* libunbound's limit too */
};

/* A reply's NSEC and NSEC3 records whose signatures verify. */
struct denial_records {
    size_t count;
    struct denial_record {
        const ldns_rr *rr;
        const ldns_rdf *zone;
    } items[MAX_DENIAL_RECORDS];
};

void denial_collect(struct denial_records *records, struct trust_chain *chain,
                    const struct rrset_section *authority);

/* Whether the name has neither the type nor an alias, be it its own or a wildcard's. No zone
 * above `anchor` has a say. */
bool denial_proves_no_record(const struct denial_records *records, const ldns_rdf *anchor,
                             const ldns_rdf *name, ldns_rr_type type);

/* Whether the wildcard behind this signature is the one that applies to the signature's owner. */
bool denial_proves_wildcard(const struct denial_records *records, const ldns_rr *signature);
