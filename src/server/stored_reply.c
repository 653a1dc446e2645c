#include "server/stored_reply.h"

#include "wire/dns.h"
#include "wire/dns_walk.h"

#include <string.h>

enum {
    FLAG_QR = 0x80,
    FLAG_TC = 0x02,
    FLAG_RD = 0x01,
    OPCODE_BITS = 0x78,
    EDNS_FLAGS = 6, /* in an OPT record's fields */
};

bool wire_is_sound(const uint8_t *bytes, size_t size)
{
    if (size < NS_HFIXEDSZ)
        return false;

    struct dns_walk walk = dns_walk_start(bytes, size);
    struct wire_record record;

    while (dns_walk_next(&walk, &record))
        if (record.class == ns_c_in &&
            ((record.type == ns_t_a && record.data_size != NS_INADDRSZ) ||
             (record.type == ns_t_aaaa && record.data_size != NS_IN6ADDRSZ)))
            return false;
    return walk.left == 0 && walk.at == size;
}

static void reduce_ttls(uint8_t *bytes, size_t size, uint32_t age)
{
    struct wire_record record;

    for (struct dns_walk walk = dns_walk_start(bytes, size); dns_walk_next(&walk, &record);) {
        uint8_t *field = bytes + record.fields + DNS_FIELD_TTL;
        uint32_t ttl = htonl((uint32_t)latest((millis)read_be32(field) - age, 0));

        if (record.type != ns_t_opt)
            memcpy(field, &ttl, sizeof ttl);
    }
}

/* Answers that fit without the other sections need no TCP (RFC 2181, section 9), unless the client
 * needs the proofs there. The OPT record, which is the last, stays without its options. */
static size_t shorten_into(uint8_t *out, size_t room, const uint8_t *bytes, size_t size,
                           const struct question_key *key)
{
    struct dns_walk walk = dns_walk_start(bytes, size);
    struct wire_record last = {0};
    size_t opt_size = key->has_edns ? 1 + NS_RRFIXEDSZ : 0;
    size_t records_start = walk.at;
    size_t end = records_start;

    while (dns_walk_next(&walk, &last))
        if (last.section == ns_s_an)
            end = walk.at;

    bool keeps_answers = end > records_start && end + opt_size <= room && !key->dnssec_ok;

    end = keeps_answers ? end : records_start;
    memcpy(out, bytes, end);
    dns_set_section_count(out, ns_s_ns, 0);
    dns_set_section_count(out, ns_s_ar, key->has_edns);
    if (!keeps_answers) {
        dns_set_section_count(out, ns_s_an, 0);
        out[2] |= FLAG_TC;
    }
    if (key->has_edns)
        write_be16(mempcpy(out + end, bytes + last.owner, 1 + DNS_FIELD_DATA_SIZE), 0);
    return end + opt_size;
}

size_t stored_reply_fit(const uint8_t *bytes, size_t size, const struct query *query, uint32_t age,
                        uint8_t *out, size_t room)
{
    if (size > room)
        size = shorten_into(out, room, bytes, size, &query->key);
    else
        memcpy(out, bytes, size);
    write_be16(out, query->id);
    out[2] |= query->recursion_desired ? FLAG_RD : 0;
    memcpy(out + NS_HFIXEDSZ, query->name, query->key.name_size);
    if (age > 0)
        reduce_ttls(out, size, age);
    return size;
}

/* The fixed part of a query's OPT record, or NULL if the query is too broken to show one. */
static const uint8_t *find_opt(const uint8_t *bytes, size_t size)
{
    struct wire_record record;

    for (struct dns_walk walk = dns_walk_start(bytes, size); dns_walk_next(&walk, &record);)
        if (record.type == ns_t_opt)
            return bytes + record.fields;
    return NULL;
}

size_t error_reply_write(const uint8_t *query, size_t size, int rcode,
                         uint8_t out[ERROR_REPLY_SIZE])
{
    const uint8_t *opt = find_opt(query, size);

    memset(out, 0, ERROR_REPLY_SIZE);
    write_be16(out, read_be16(query));
    out[2] = (query[2] & (OPCODE_BITS | FLAG_RD)) | FLAG_QR;
    out[3] = (uint8_t)rcode;
    if (!opt)
        return NS_HFIXEDSZ;

    uint8_t *fixed = out + NS_HFIXEDSZ + 1;

    dns_set_section_count(out, ns_s_ar, 1);
    write_be16(write_be16(fixed, ns_t_opt), DNS_UDP_SIZE);
    write_be16(fixed + EDNS_FLAGS, read_be16(opt + EDNS_FLAGS) & NS_OPT_DNSSEC_OK);
    return ERROR_REPLY_SIZE;
}
