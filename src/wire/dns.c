#include "wire/dns.h"

#include "core/text.h"
#include "wire/dns_walk.h"
#include "wire/prefix64_option.h"

#include <resolv.h>
#include <string.h>

enum {
    FLAG_RESPONSE = 0x8000,
    OPCODE_BITS = 0x7800,
    FLAG_TRUNCATED = 0x0200,
    FLAG_RECURSE = 0x0100,
    RCODE_BITS = 0x000f,
};

static uint16_t type_of(int family)
{
    return family == AF_INET ? ns_t_a : ns_t_aaaa;
}

bool dns_query_build(struct dns_query *query, uint16_t id, const char *name, int family,
                     uint16_t option_code, const struct prefix *prefix)
{
    *query = (struct dns_query){.family = family, .option_code = option_code};

    int name_size = dn_comp(name, query->bytes + NS_HFIXEDSZ, NS_MAXCDNAME, NULL, NULL);
    size_t option_size = option_code ? prefix64_option_size(prefix) : 0;

    if (name_size < 0)
        return false;
    write_be16(write_be16(write_be16(query->bytes, id), FLAG_RECURSE), 1);
    write_be16(query->bytes + 10, 1);

    uint8_t *next = query->bytes + NS_HFIXEDSZ + name_size;

    next = write_be16(write_be16(next, type_of(family)), ns_c_in);
    next = write_be16(write_be16(next + 1, ns_t_opt), DNS_UDP_SIZE);
    next = write_be16(next + 4, option_code ? EDNS_OPTION_HEADER_SIZE + option_size : 0);
    if (option_code)
        next = mempcpy(write_be16(write_be16(next, option_code), option_size), &prefix->bits,
                       option_size);
    query->size = (size_t)(next - query->bytes);
    return true;
}

/* Returns the place after the name, or 0. */
static size_t read_name(const uint8_t *bytes, size_t size, size_t at, uint8_t name[NS_MAXCDNAME])
{
    int length = ns_name_unpack(bytes, bytes + size, bytes + at, name, NS_MAXCDNAME);

    return length < 0 ? 0 : at + (size_t)length;
}

static bool wire_names_equal(const uint8_t *a, const uint8_t *b)
{
    /* No label's length is in the range of the letters, so lengths are compared as they are. */
    for (size_t at = 0, next_label = 0; ascii_lower((char)a[at]) == ascii_lower((char)b[at]);
         at++) {
        if (at == next_label && a[at] == 0)
            return true;
        next_label += at == next_label ? 1U + a[at] : 0;
    }
    return false;
}

bool edns_option_next(const uint8_t *bytes, size_t size, size_t *at, struct edns_option *option)
{
    if (size - *at < EDNS_OPTION_HEADER_SIZE)
        return false;
    option->code = read_be16(bytes + *at);
    option->size = read_be16(bytes + *at + 2);
    option->data = bytes + *at + EDNS_OPTION_HEADER_SIZE;
    if (option->size > size - *at - EDNS_OPTION_HEADER_SIZE)
        return false;
    *at += EDNS_OPTION_HEADER_SIZE + option->size;
    return true;
}

static bool read_options(const uint8_t *data, size_t size, uint16_t wanted, struct dns_reply *reply)
{
    struct edns_option option;
    size_t at = 0;

    while (edns_option_next(data, size, &at, &option))
        if (option.code == wanted && !reply->has_prefix)
            reply->has_prefix = prefix64_option_read(option.data, option.size, &reply->prefix);
    return at == size;
}

/* `name` is the current link of the CNAME chain. */
static bool read_record(const struct dns_query *query, const struct dns_walk *walk,
                        const struct wire_record *record, uint8_t name[NS_MAXCDNAME],
                        struct dns_reply *reply)
{
    const uint8_t *data = walk->bytes + record->data;
    uint8_t owner[NS_MAXCDNAME];

    if (!read_name(walk->bytes, walk->size, record->owner, owner))
        return false;
    if (record->section != ns_s_an)
        return record->type != ns_t_opt || !query->option_code ||
               read_options(data, record->data_size, query->option_code, reply);
    if (record->class != ns_c_in || !wire_names_equal(owner, name))
        return true;
    if (record->type == ns_t_cname)
        return read_name(walk->bytes, walk->size, record->data, name) == walk->at;
    if (record->type != type_of(query->family))
        return true;
    if (record->data_size != (query->family == AF_INET ? NS_INADDRSZ : NS_IN6ADDRSZ))
        return false;
    reply->addresses[reply->count] = (struct address){.family = query->family};
    memcpy(&reply->addresses[reply->count++].v6, data, record->data_size);
    return true;
}

static bool matches_question(const struct dns_query *query, const uint8_t *bytes, size_t size,
                             uint8_t name[NS_MAXCDNAME])
{
    uint8_t asked[NS_MAXCDNAME];
    size_t asked_fields = read_name(query->bytes, query->size, NS_HFIXEDSZ, asked);
    size_t fields = read_name(bytes, size, NS_HFIXEDSZ, name);

    return read_be16(bytes) == read_be16(query->bytes) &&
           (read_be16(bytes + 2) & (FLAG_RESPONSE | OPCODE_BITS)) == FLAG_RESPONSE &&
           dns_section_count(bytes, ns_s_qd) == 1 && asked_fields && fields &&
           fields + NS_QFIXEDSZ <= size && wire_names_equal(name, asked) &&
           memcmp(bytes + fields, query->bytes + asked_fields, NS_QFIXEDSZ) == 0;
}

enum dns_verdict dns_reply_parse(const struct dns_query *query, const uint8_t *bytes, size_t size,
                                 struct dns_reply *reply)
{
    uint8_t name[NS_MAXCDNAME];
    struct wire_record record;

    if (size < NS_HFIXEDSZ || !matches_question(query, bytes, size, name))
        return DNS_UNRELATED;
    if (read_be16(bytes + 2) & FLAG_TRUNCATED)
        return DNS_TRUNCATED;
    *reply = (struct dns_reply){.rcode = read_be16(bytes + 2) & RCODE_BITS,
                                .addresses = reply->addresses};

    struct dns_walk walk = dns_walk_start(bytes, size);

    while (dns_walk_next(&walk, &record))
        if (!read_record(query, &walk, &record, name, reply))
            return DNS_MALFORMED;
    return walk.left == 0 ? DNS_ANSWERED : DNS_MALFORMED;
}
