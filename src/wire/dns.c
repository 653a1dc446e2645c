#include "wire/dns.h"

#include "core/text.h"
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

struct message {
    const uint8_t *start;
    const uint8_t *end;
    const uint8_t *next;
};

struct record {
    uint8_t owner[NS_MAXCDNAME];
    uint16_t type;
    uint16_t class;
    const uint8_t *data;
    size_t size;
};

static bool read_name(const struct message *message, const uint8_t **at, uint8_t name[NS_MAXCDNAME])
{
    int size = ns_name_unpack(message->start, message->end, *at, name, NS_MAXCDNAME);

    *at += size < 0 ? 0 : size;
    return size >= 0;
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

static bool read_record(struct message *message, struct record *record)
{
    if (!read_name(message, &message->next, record->owner) ||
        message->end - message->next < NS_RRFIXEDSZ)
        return false;
    record->type = read_be16(message->next);
    record->class = read_be16(message->next + 2);
    record->size = read_be16(message->next + 8);
    record->data = message->next + NS_RRFIXEDSZ;
    if (record->size > (size_t)(message->end - record->data))
        return false;
    message->next = record->data + record->size;
    return true;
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

static bool read_options(const struct record *record, uint16_t wanted, struct dns_reply *reply)
{
    struct edns_option option;
    size_t at = 0;

    while (edns_option_next(record->data, record->size, &at, &option))
        if (option.code == wanted && !reply->has_prefix)
            reply->has_prefix = prefix64_option_read(option.data, option.size, &reply->prefix);
    return at == record->size;
}

/* `name` is the current link of the CNAME chain. */
static bool read_answer(const struct message *message, const struct record *record, int family,
                        uint8_t name[NS_MAXCDNAME], struct dns_reply *reply)
{
    const uint8_t *target = record->data;

    if (record->class != ns_c_in || !wire_names_equal(record->owner, name))
        return true;
    if (record->type == ns_t_cname)
        return read_name(message, &target, name) && target == record->data + record->size;
    if (record->type != type_of(family))
        return true;
    if (record->size != (family == AF_INET ? NS_INADDRSZ : NS_IN6ADDRSZ))
        return false;
    reply->addresses[reply->count] = (struct address){.family = family};
    memcpy(&reply->addresses[reply->count++].v6, record->data, record->size);
    return true;
}

static bool matches_question(const struct dns_query *query, struct message *message,
                             uint8_t name[NS_MAXCDNAME])
{
    struct message asked = {query->bytes, query->bytes + query->size, query->bytes + NS_HFIXEDSZ};
    uint8_t asked_name[NS_MAXCDNAME];

    if (read_be16(message->start) != read_be16(query->bytes) ||
        (read_be16(message->start + 2) & (FLAG_RESPONSE | OPCODE_BITS)) != FLAG_RESPONSE ||
        read_be16(message->start + 4) != 1 || !read_name(message, &message->next, name) ||
        message->end - message->next < NS_QFIXEDSZ || !read_name(&asked, &asked.next, asked_name))
        return false;
    message->next += NS_QFIXEDSZ;
    return wire_names_equal(name, asked_name) &&
           memcmp(message->next - NS_QFIXEDSZ, asked.next, NS_QFIXEDSZ) == 0;
}

enum dns_verdict dns_reply_parse(const struct dns_query *query, const uint8_t *bytes, size_t size,
                                 struct dns_reply *reply)
{
    if (size < NS_HFIXEDSZ)
        return DNS_UNRELATED;

    struct message message = {bytes, bytes + size, bytes + NS_HFIXEDSZ};
    size_t answers = read_be16(bytes + 6);
    size_t records = answers + read_be16(bytes + 8) + read_be16(bytes + 10);
    uint8_t name[NS_MAXCDNAME];
    struct record record;

    if (!matches_question(query, &message, name))
        return DNS_UNRELATED;
    if (read_be16(bytes + 2) & FLAG_TRUNCATED)
        return DNS_TRUNCATED;
    *reply = (struct dns_reply){.rcode = read_be16(bytes + 2) & RCODE_BITS,
                                .addresses = reply->addresses};
    for (size_t i = 0; i < records; i++) {
        if (!read_record(&message, &record))
            return DNS_MALFORMED;
        if (i < answers && !read_answer(&message, &record, query->family, name, reply))
            return DNS_MALFORMED;
        if (i >= answers && record.type == ns_t_opt && query->option_code &&
            !read_options(&record, query->option_code, reply))
            return DNS_MALFORMED;
    }
    return DNS_ANSWERED;
}
