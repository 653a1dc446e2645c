/* Domain names in wire form, compared label by label. Nothing here allocates. */
#pragma once

#include "core/base.h"

#include <arpa/nameser.h>
#include <ldns/ldns.h>

/* The root has none. */
static inline size_t dname_labels(const ldns_rdf *name)
{
    return ldns_dname_label_count(name);
}

static inline bool dname_equal(const ldns_rdf *a, const ldns_rdf *b)
{
    return ldns_dname_compare(a, b) == 0;
}

/* The last `labels` labels of a name, in the name's own memory. */
ldns_rdf dname_suffix(const ldns_rdf *name, size_t labels);

/* A name encloses itself. */
bool dname_encloses(const ldns_rdf *zone, const ldns_rdf *name);

/* Puts `size` bytes of labels before `suffix`, in `room`. False if that is too long for a name. */
bool dname_join(const void *labels, size_t size, const ldns_rdf *suffix, uint8_t room[NS_MAXCDNAME],
                ldns_rdf *name);
