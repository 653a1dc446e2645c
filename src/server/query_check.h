/* Checks a client's query before getdns sees it, since getdns reads past the end of some malformed
 * messages. Pure: bytes in, facts out. */
#pragma once

#include "core/prefix.h"

enum {
    LARGEST_QUERY = 4096, /* getdns's buffer */
    QUERY_IGNORE = -1,
};

enum prefix_option {
    OPTION_ABSENT, /* or of a wrong length */
    OPTION_EMPTY,
    OPTION_PREFIX,
};

struct query {
    bool has_edns;
    uint8_t edns_version;
    uint16_t udp_size;
    bool dnssec_ok;
    enum prefix_option option;
    struct prefix prefix;
};

/* Returns 0 for a well-formed query, else the rcode to answer with or QUERY_IGNORE. */
int query_parse(const uint8_t *bytes, size_t size, uint16_t option_code, struct query *query);
