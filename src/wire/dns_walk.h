/* Steps through the records of a DNS message. Each lies whole within it, but the pointers in its
 * names are not followed. */
#pragma once

#include "core/base.h"

#include <arpa/nameser.h>

enum {
    DNS_COUNTS = 4, /* where the header's count of each section starts */
    /* Places in a record's fields */
    DNS_FIELD_TTL = 4,
    DNS_FIELD_DATA_SIZE = 8,
};

struct wire_record {
    ns_sect section;
    uint16_t type;
    uint16_t class;
    size_t data_size;
    /* Places in the message */
    size_t owner;
    size_t fields;
    size_t data;
};

struct dns_walk {
    const uint8_t *bytes;
    size_t size;
    size_t at;   /* after what has been read */
    size_t left; /* questions and records that the header promises, and that are unread */
};

/* Starts after the questions. The message must have a whole header. */
struct dns_walk dns_walk_start(const uint8_t *bytes, size_t size);

/* False at the end, and at a record that is cut short, which leaves `left` above 0. */
bool dns_walk_next(struct dns_walk *walk, struct wire_record *record);

static inline size_t dns_section_count(const uint8_t *header, ns_sect section)
{
    return read_be16(header + DNS_COUNTS + 2 * (size_t)section);
}

static inline void dns_set_section_count(uint8_t *header, ns_sect section, size_t count)
{
    write_be16(header + DNS_COUNTS + 2 * (size_t)section, count);
}
