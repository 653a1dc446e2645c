#include "server/stored_reply.h"

#include "wire/dns.h"

#include <resolv.h>
#include <string.h>

enum {
    FLAG_QR = 0x80,
    FLAG_TC = 0x02,
    FLAG_RD = 0x01,
    OPCODE_BITS = 0x78,
    /* Places in the header */
    QUESTION_COUNT = 4,
    ANSWER_COUNT = 6,
    AUTHORITY_COUNT = 8,
    ADDITIONAL_COUNT = 10,
    /* Places after a record's name */
    CLASS = 2,
    TTL = 4,
    EDNS_FLAGS = 6,
    DATA_SIZE = 8,
};

static size_t record_count(const uint8_t *header)
{
    return (size_t)read_be16(header + ANSWER_COUNT) + read_be16(header + AUTHORITY_COUNT) +
           read_be16(header + ADDITIONAL_COUNT);
}

/* Returns the place after the name, or 0 if `more` bytes do not follow it. */
static size_t skip_name(const uint8_t *bytes, size_t size, size_t at, size_t more)
{
    int length = at < size ? dn_skipname(bytes + at, bytes + size) : -1;

    return length > 0 && at + (size_t)length + more <= size ? at + (size_t)length : 0;
}

bool wire_is_sound(const uint8_t *bytes, size_t size)
{
    size_t at = NS_HFIXEDSZ;

    if (size < NS_HFIXEDSZ)
        return false;
    for (size_t left = read_be16(bytes + QUESTION_COUNT); left > 0; left--, at += NS_QFIXEDSZ) {
        at = skip_name(bytes, size, at, NS_QFIXEDSZ);
        if (!at)
            return false;
    }
    for (size_t left = record_count(bytes); left > 0; left--) {
        at = skip_name(bytes, size, at, NS_RRFIXEDSZ);
        if (!at)
            return false;

        unsigned type = read_be16(bytes + at + CLASS) == ns_c_in ? read_be16(bytes + at) : 0;
        size_t data_size = read_be16(bytes + at + DATA_SIZE);

        if ((type == ns_t_a && data_size != NS_INADDRSZ) ||
            (type == ns_t_aaaa && data_size != NS_IN6ADDRSZ))
            return false;
        at += NS_RRFIXEDSZ + data_size;
    }
    return at == size;
}

static void reduce_ttls(uint8_t *bytes, size_t size, size_t at, uint32_t age)
{
    for (size_t left = record_count(bytes); left > 0; left--) {
        at = skip_name(bytes, size, at, NS_RRFIXEDSZ);

        uint32_t ttl = htonl((uint32_t)latest((millis)read_be32(bytes + at + TTL) - age, 0));

        if (read_be16(bytes + at) != ns_t_opt)
            memcpy(bytes + at + TTL, &ttl, sizeof ttl);
        at += NS_RRFIXEDSZ + (size_t)read_be16(bytes + at + DATA_SIZE);
    }
}

static size_t skip_records(const uint8_t *bytes, size_t size, size_t at, size_t count)
{
    for (; count > 0; count--) {
        at = skip_name(bytes, size, at, NS_RRFIXEDSZ);
        at += NS_RRFIXEDSZ + (size_t)read_be16(bytes + at + DATA_SIZE);
    }
    return at;
}

/* Answers that fit without the other sections need no TCP (RFC 2181, section 9), unless the client
 * needs the proofs there. The OPT record, which is the last, stays without its options. */
static size_t shorten_into(uint8_t *out, size_t room, const uint8_t *bytes, size_t size,
                           size_t records_start, const struct question_key *key)
{
    size_t opt_size = key->has_edns ? 1 + NS_RRFIXEDSZ : 0;
    size_t end = skip_records(bytes, size, records_start, read_be16(bytes + ANSWER_COUNT));
    bool keeps_answers = end > records_start && end + opt_size <= room && !key->dnssec_ok;

    end = keeps_answers ? end : records_start;
    memcpy(out, bytes, end);
    write_be16(out + AUTHORITY_COUNT, 0);
    write_be16(out + ADDITIONAL_COUNT, key->has_edns);
    if (!keeps_answers) {
        write_be16(out + ANSWER_COUNT, 0);
        out[2] |= FLAG_TC;
    }
    if (key->has_edns) {
        size_t opt = skip_records(bytes, size, records_start, record_count(bytes) - 1);

        write_be16(mempcpy(out + end, bytes + opt, 1 + DATA_SIZE), 0);
    }
    return end + opt_size;
}

size_t stored_reply_fit(const uint8_t *bytes, size_t size, const struct query *query, uint32_t age,
                        uint8_t *out, size_t room)
{
    size_t records_start = NS_HFIXEDSZ + (size_t)query->key.name_size + NS_QFIXEDSZ;

    if (size > room)
        size = shorten_into(out, room, bytes, size, records_start, &query->key);
    else
        memcpy(out, bytes, size);
    write_be16(out, query->id);
    out[2] |= query->recursion_desired ? FLAG_RD : 0;
    memcpy(out + NS_HFIXEDSZ, query->name, query->key.name_size);
    if (age > 0)
        reduce_ttls(out, size, records_start, age);
    return size;
}

/* The fixed part of a query's OPT record, or NULL if the query is too broken to show one. */
static const uint8_t *find_opt(const uint8_t *bytes, size_t size)
{
    size_t at = NS_HFIXEDSZ;

    for (size_t left = read_be16(bytes + QUESTION_COUNT); left > 0; left--, at += NS_QFIXEDSZ)
        if (!(at = skip_name(bytes, size, at, NS_QFIXEDSZ)))
            return NULL;
    for (size_t left = record_count(bytes);
         left > 0 && (at = skip_name(bytes, size, at, NS_RRFIXEDSZ)); left--) {
        if (read_be16(bytes + at) == ns_t_opt)
            return bytes + at;
        at += NS_RRFIXEDSZ + (size_t)read_be16(bytes + at + DATA_SIZE);
    }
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

    write_be16(out + ADDITIONAL_COUNT, 1);
    write_be16(write_be16(fixed, ns_t_opt), DNS_UDP_SIZE);
    write_be16(fixed + EDNS_FLAGS, read_be16(opt + EDNS_FLAGS) & NS_OPT_DNSSEC_OK);
    return ERROR_REPLY_SIZE;
}
