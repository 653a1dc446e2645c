#include "server/query_check.h"

#include "wire/prefix64_option.h"

#include <arpa/nameser.h>

/* Returns where the question ends, or 0. Its name has nothing before it to point to. */
static size_t skip_question(const uint8_t *bytes, size_t size)
{
    size_t at = NS_HFIXEDSZ;

    while (at < size && bytes[at] != 0) {
        if (bytes[at] > NS_MAXLABEL)
            return 0;
        at += 1U + bytes[at];
    }
    return at - NS_HFIXEDSZ < NS_MAXCDNAME && at + 1 + NS_QFIXEDSZ <= size ? at + 1 + NS_QFIXEDSZ
                                                                           : 0;
}

static bool read_opt(const uint8_t *record, size_t size, uint16_t option_code, struct query *query)
{
    const size_t fixed = 1 + NS_RRFIXEDSZ;
    const uint8_t *data = NULL;
    size_t length = 0;

    if (size < fixed || record[0] != 0 || read_be16(record + 1) != ns_t_opt ||
        read_be16(record + 9) != size - fixed ||
        !edns_find_option(record + fixed, size - fixed, option_code, &data, &length))
        return false;
    query->has_edns = true;
    query->udp_size = read_be16(record + 3);
    query->edns_version = record[6];
    query->dnssec_ok = record[7] & 0x80;
    if (data && length == 0)
        query->option = OPTION_EMPTY;
    else if (data && prefix64_option_read(data, length, &query->prefix) &&
             !prefix_unicast_problem(&query->prefix))
        query->option = OPTION_PREFIX;
    return true;
}

int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query)
{
    *query = (struct query){0};
    /* Answering a response could start an endless exchange. */
    if (size < NS_HFIXEDSZ || bytes[2] & 0x80)
        return QUERY_IGNORE;
    if (bytes[2] & 0x78)
        return ns_r_notimpl;

    size_t end = size <= LARGEST_QUERY ? skip_question(bytes, size) : 0;
    unsigned additional = read_be16(bytes + 10);

    if (end == 0 || read_be16(bytes + 4) != 1 || read_be32(bytes + 6) != 0 || additional > 1)
        return ns_r_formerr;
    if (additional == 0)
        return end == size ? ns_r_noerror : ns_r_formerr;
    return read_opt(bytes + end, size - end, option_code, query) ? ns_r_noerror : ns_r_formerr;
}
