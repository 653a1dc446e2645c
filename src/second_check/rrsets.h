/* A DNS message as sets of records, each with its signatures. */
#pragma once

#include "core/base.h"

#include <ldns/ldns.h>

enum {
    MAX_MESSAGE_RECORDS = 256, /* in the answer and the authority section together */
    MAX_SECTION_RRSETS = 64,
    MAX_RRSET_SIGNATURES = 16,
};

struct wire_message {
    const uint8_t *bytes;
    size_t size;
};

struct rrset {
    ldns_rdf *owner;
    ldns_rr_type type;
    ldns_rr_list *records; /* without repeats; each has all the fields of its type */
    ldns_rr_list *signatures;
    bool is_used; /* for the reader to mark */
};

struct rrset_section {
    size_t count;
    struct rrset sets[MAX_SECTION_RRSETS];
};

struct rrset_message {
    struct rrset_section answer;
    struct rrset_section authority;
};

/* Returns NULL, or why the message is not whole. It is to be freed in both cases. */
const char *rrsets_read(struct wire_message wire, struct rrset_message *message);
void rrsets_free(struct rrset_message *message);

/* NULL if the section has no such record. */
struct rrset *rrsets_find(struct rrset_section *section, const ldns_rdf *owner, ldns_rr_type type);

bool wire_message_asks(struct wire_message wire, const ldns_rdf *name, ldns_rr_type type);
