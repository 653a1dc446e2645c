#include "server/query.h"

#include "core/text.h"
#include "wire/dns.h"
#include "wire/prefix64_option.h"

#include <ldns/ldns.h>
#include <resolv.h>

/* ldns forgives compression, trailing bytes and stray records, which leave the sizes unequal. */
static bool is_plain(const ldns_pkt *packet, const ldns_rdf *name, size_t size)
{
    const ldns_rdf *options = ldns_pkt_edns_data(packet);
    size_t opt_size = ldns_pkt_edns(packet) ? 1 + NS_RRFIXEDSZ : 0;

    return ldns_pkt_arcount(packet) == 0 && !ldns_pkt_tsig(packet) &&
           size == NS_HFIXEDSZ + ldns_rdf_size(name) + NS_QFIXEDSZ + opt_size +
                       (options ? ldns_rdf_size(options) : 0);
}

static bool read_options(ldns_pkt *packet, uint16_t option_code, struct question_key *key)
{
    const ldns_rdf *raw = ldns_pkt_edns_data(packet);
    const ldns_edns_option_list *options = ldns_pkt_edns_get_option_list(packet);
    size_t count = ldns_edns_option_list_get_count(options);
    struct prefix prefix;

    for (size_t i = 0; option_code && i < count; i++) {
        const ldns_edns_option *option = ldns_edns_option_list_get_option(options, i);
        size_t size = ldns_edns_get_size(option);

        if (ldns_edns_get_code(option) != option_code)
            continue;
        if (size == 0) {
            key->option = OPTION_EMPTY;
        } else if (prefix64_option_read(ldns_edns_get_data(option), size, &prefix) &&
                   !prefix_unicast_problem(&prefix)) {
            key->option = OPTION_PREFIX;
            key->prefix.bits = prefix.bits;
            key->prefix.length = prefix.length;
        }
        break;
    }
    return options || !raw;
}

static bool read_query(ldns_pkt *packet, size_t size, uint16_t option_code, struct query *query)
{
    const ldns_rr *question = ldns_rr_list_rr(ldns_pkt_question(packet), 0);
    const ldns_rdf *name = ldns_rr_owner(question);
    struct question_key *key = &query->key;

    if (ldns_rdf_size(name) > NS_MAXCDNAME || !is_plain(packet, name, size))
        return false;
    key->type = (uint16_t)ldns_rr_get_type(question);
    key->class = (uint16_t)ldns_rr_get_class(question);
    key->has_edns = ldns_pkt_edns(packet);
    key->dnssec_ok = ldns_pkt_edns_do(packet);
    key->checking_disabled = ldns_pkt_cd(packet);
    key->understands_ad = key->dnssec_ok || ldns_pkt_ad(packet); /* RFC 6840, section 5.8 */
    key->name_size = (uint8_t)ldns_rdf_size(name);
    memcpy(query->name, ldns_rdf_data(name), key->name_size);
    for (size_t i = 0; i < key->name_size; i++)
        key->name[i] = (uint8_t)ascii_lower((char)query->name[i]);
    query->id = ldns_pkt_id(packet);
    query->recursion_desired = ldns_pkt_rd(packet);
    query->edns_version = ldns_pkt_edns_version(packet);
    query->udp_size =
        (uint16_t)earliest(latest(ldns_pkt_edns_udp_size(packet), NS_PACKETSZ), DNS_UDP_SIZE);
    return read_options(packet, option_code, key);
}

int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query)
{
    ldns_pkt *packet = NULL;

    memset(query, 0, sizeof *query); /* the key's padding too */
    /* Answering a response could start an endless exchange. */
    if (size < LDNS_HEADER_SIZE || LDNS_QR_WIRE(bytes))
        return QUERY_IGNORE;
    if (LDNS_OPCODE_WIRE(bytes) != LDNS_PACKET_QUERY)
        return LDNS_RCODE_NOTIMPL;

    bool is_sound = size <= LARGEST_QUERY && LDNS_QDCOUNT(bytes) == 1 && LDNS_ANCOUNT(bytes) == 0 &&
                    LDNS_NSCOUNT(bytes) == 0 && LDNS_ARCOUNT(bytes) <= 1 &&
                    ldns_wire2pkt(&packet, bytes, size) == LDNS_STATUS_OK &&
                    read_query(packet, size, option_code, query);

    ldns_pkt_free(packet);
    return is_sound ? LDNS_RCODE_NOERROR : LDNS_RCODE_FORMERR;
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
