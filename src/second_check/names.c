#include "second_check/names.h"

#include <string.h>

static ldns_rdf dname_at(uint8_t *bytes, size_t size)
{
    ldns_rdf name;

    ldns_rdf_set_type(&name, LDNS_RDF_TYPE_DNAME);
    ldns_rdf_set_data(&name, bytes);
    ldns_rdf_set_size(&name, size);
    return name;
}

ldns_rdf dname_suffix(const ldns_rdf *name, size_t labels)
{
    uint8_t *bytes = ldns_rdf_data(name);
    size_t at = 0;

    for (size_t left = dname_labels(name); left > labels; left--)
        at += 1U + bytes[at];
    return dname_at(bytes + at, ldns_rdf_size(name) - at);
}

bool dname_encloses(const ldns_rdf *zone, const ldns_rdf *name)
{
    ldns_rdf suffix = dname_suffix(name, dname_labels(zone));

    return dname_equal(&suffix, zone);
}

bool dname_join(const void *labels, size_t size, const ldns_rdf *suffix, uint8_t room[NS_MAXCDNAME],
                ldns_rdf *name)
{
    if (size + ldns_rdf_size(suffix) > NS_MAXCDNAME)
        return false;
    memcpy(mempcpy(room, labels, size), ldns_rdf_data(suffix), ldns_rdf_size(suffix));
    *name = dname_at(room, size + ldns_rdf_size(suffix));
    return true;
}
