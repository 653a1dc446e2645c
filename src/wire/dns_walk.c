#include "wire/dns_walk.h"

#include <resolv.h>

static size_t count_from(const uint8_t *header, ns_sect first)
{
    size_t count = 0;

    for (ns_sect section = first; section < ns_s_max; section++)
        count += dns_section_count(header, section);
    return count;
}

/* Returns the place after the next name, or 0 if `more` bytes do not follow it. */
static size_t after_name(const struct dns_walk *walk, size_t more)
{
    int length = dn_skipname(walk->bytes + walk->at, walk->bytes + walk->size);
    size_t end = walk->at + (size_t)length;

    return length > 0 && end + more <= walk->size ? end : 0;
}

struct dns_walk dns_walk_start(const uint8_t *bytes, size_t size)
{
    struct dns_walk walk = {bytes, size, NS_HFIXEDSZ, count_from(bytes, ns_s_qd)};
    size_t fields = 0;

    for (; walk.left > count_from(bytes, ns_s_an) && (fields = after_name(&walk, NS_QFIXEDSZ));
         walk.left--)
        walk.at = fields + NS_QFIXEDSZ;
    return walk;
}

/* A question that is cut short is too short for a record too, so the walk ends there. */
bool dns_walk_next(struct dns_walk *walk, struct wire_record *record)
{
    size_t fields = walk->left > 0 ? after_name(walk, NS_RRFIXEDSZ) : 0;

    if (!fields)
        return false;
    *record = (struct wire_record){
        .section = ns_s_ar,
        .type = read_be16(walk->bytes + fields),
        .class = read_be16(walk->bytes + fields + 2),
        .data_size = read_be16(walk->bytes + fields + DNS_FIELD_DATA_SIZE),
        .owner = walk->at,
        .fields = fields,
        .data = fields + NS_RRFIXEDSZ,
    };
    if (record->data_size > walk->size - record->data)
        return false;
    while (walk->left > count_from(walk->bytes, record->section))
        record->section--;
    walk->at = record->data + record->data_size;
    walk->left--;
    return true;
}
