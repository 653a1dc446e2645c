#include "server/query.h"

#include "core/text.h"
#include "wire/dns.h"
#include "wire/prefix64_option.h"

#include <ldns/ldns.h>
#include <resolv.h>

enum {
    /* Places in an OPT record, whose name is one zero byte */
    OPT_TYPE = 1,
    OPT_UDP_SIZE = 3,
    OPT_VERSION = 6,
    OPT_FLAGS = 7,
    OPT_DATA_SIZE = 9,
    OPT_DATA = 11,
};

static void take_prefix_option(const uint8_t *data, size_t size, struct question_key *key)
{
    struct prefix prefix;

    if (size == 0) {
        key->option = OPTION_EMPTY;
    } else if (prefix64_option_read(data, size, &prefix) && !prefix_unicast_problem(&prefix)) {
        key->option = OPTION_PREFIX;
        key->prefix.bits = prefix.bits;
        key->prefix.length = prefix.length;
    }
}

static bool read_options(const uint8_t *bytes, size_t size, uint16_t wanted,
                         struct question_key *key)
{
    struct edns_option option;
    size_t at = 0;

    while (edns_option_next(bytes, size, &at, &option))
        if (wanted && option.code == wanted) {
            take_prefix_option(option.data, option.size, key);
            wanted = 0; /* only the first counts */
        }
    return at == size;
}

/* The record must fill the bytes. */
static bool read_opt(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query)
{
    if (size < OPT_DATA || bytes[0] != 0 || read_be16(bytes + OPT_TYPE) != ns_t_opt ||
        read_be16(bytes + OPT_DATA_SIZE) != size - OPT_DATA)
        return false;
    query->key.has_edns = true;
    query->key.dnssec_ok = read_be16(bytes + OPT_FLAGS) & NS_OPT_DNSSEC_OK;
    query->edns_version = bytes[OPT_VERSION];
    query->udp_size =
        (uint16_t)earliest(latest(read_be16(bytes + OPT_UDP_SIZE), NS_PACKETSZ), DNS_UDP_SIZE);
    return read_options(bytes + OPT_DATA, size - OPT_DATA, option_code, &query->key);
}

/* Returns its size, or 0 if it is malformed. A message's first name has nothing to point to, so
 * it may not be compressed. */
static size_t read_question(const uint8_t *bytes, size_t size, struct query *query)
{
    struct question_key *key = &query->key;
    size_t end = 0;

    while (end < size && bytes[end] > 0 && bytes[end] <= NS_MAXLABEL)
        end += 1 + (size_t)bytes[end];
    if (end >= NS_MAXCDNAME || end + 1 + NS_QFIXEDSZ > size || bytes[end] != 0)
        return 0;
    key->name_size = (uint8_t)(end + 1);
    memcpy(query->name, bytes, key->name_size);
    for (size_t i = 0; i < key->name_size; i++)
        key->name[i] = (uint8_t)ascii_lower((char)bytes[i]);
    key->type = read_be16(bytes + key->name_size);
    key->class = read_be16(bytes + key->name_size + 2);
    return (size_t)key->name_size + NS_QFIXEDSZ;
}

int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query)
{
    memset(query, 0, sizeof *query); /* the key's padding too */
    /* Answering a response could start an endless exchange. */
    if (size < NS_HFIXEDSZ || LDNS_QR_WIRE(bytes))
        return QUERY_IGNORE;
    if (LDNS_OPCODE_WIRE(bytes) != LDNS_PACKET_QUERY)
        return LDNS_RCODE_NOTIMPL;
    if (size > LARGEST_QUERY || LDNS_QDCOUNT(bytes) != 1 || LDNS_ANCOUNT(bytes) > 0 ||
        LDNS_NSCOUNT(bytes) > 0 || LDNS_ARCOUNT(bytes) > 1)
        return LDNS_RCODE_FORMERR;

    size_t at = NS_HFIXEDSZ + read_question(bytes + NS_HFIXEDSZ, size - NS_HFIXEDSZ, query);

    query->udp_size = NS_PACKETSZ;
    if (at == NS_HFIXEDSZ ||
        !(LDNS_ARCOUNT(bytes) ? read_opt(bytes + at, size - at, option_code, query) : at == size))
        return LDNS_RCODE_FORMERR;
    query->id = read_be16(bytes);
    query->recursion_desired = LDNS_RD_WIRE(bytes);
    query->key.checking_disabled = LDNS_CD_WIRE(bytes);
    /* RFC 6840, section 5.8 */
    query->key.understands_ad = query->key.dnssec_ok || LDNS_AD_WIRE(bytes);
    return LDNS_RCODE_NOERROR;
}

size_t question_write(const struct question_key *key, uint16_t option_code,
                      uint8_t bytes[LARGEST_OWN_QUERY])
{
    bool has_option = option_code && key->type == ns_t_aaaa;
    uint8_t *end = mempcpy(bytes + NS_HFIXEDSZ, key->name, key->name_size);

    memset(bytes, 0, NS_HFIXEDSZ);
    bytes[2] = LDNS_RD_MASK;
    bytes[3] = LDNS_AD_MASK | (key->checking_disabled ? LDNS_CD_MASK : 0);
    write_be16(bytes + LDNS_QDCOUNT_OFF, 1);
    write_be16(bytes + LDNS_ARCOUNT_OFF, key->has_edns);
    end = write_be16(write_be16(end, key->type), key->class);
    if (key->has_edns) {
        *end++ = 0;
        end = write_be16(write_be16(write_be16(end, ns_t_opt), DNS_UDP_SIZE), 0);
        end =
            write_be16(write_be16(end, key->dnssec_ok ? NS_OPT_DNSSEC_OK : 0), has_option ? 4 : 0);
        if (has_option)
            end = write_be16(write_be16(end, option_code), 0);
    }
    return (size_t)(end - bytes);
}

void question_set_name(struct question_key *key, const char *name)
{
    key->name_size = (uint8_t)latest(dn_comp(name, key->name, sizeof key->name, NULL, NULL), 0);
}

struct name_text name_text_of(const uint8_t *name, size_t size)
{
    struct name_text text;

    if (dn_expand(name, name + size, name, text.text, sizeof text.text) < 0)
        text.text[0] = '\0';
    return text;
}
