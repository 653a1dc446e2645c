/* Just enough DNS to ask a DNS64 server for addresses. Pure: bytes in, bytes out. */
#pragma once

#include "core/prefix.h"

enum {
    DNS_UDP_SIZE = 1232,
    DNS_SMALLEST_ADDRESS_RECORD = 15,
    EDNS_OPTION_HEADER_SIZE = 4,
};

struct dns_query {
    uint8_t bytes[320];
    size_t size;
    int family;
    uint16_t option_code;
};

enum dns_verdict {
    DNS_UNRELATED, /* not a reply to this query: keep listening */
    DNS_TRUNCATED,
    DNS_MALFORMED,
    DNS_ANSWERED,
};

struct dns_reply {
    unsigned rcode;
    bool has_prefix;
    struct prefix prefix;
    size_t count;
    struct address *addresses; /* the caller's: room for size / DNS_SMALLEST_ADDRESS_RECORD */
};

/* Asks for the name's addresses of one family, with the EDNS0 PREFIX64 option unless its code is
 * 0. False if the name cannot be encoded. */
bool dns_query_build(struct dns_query *query, uint16_t id, const char *name, int family,
                     uint16_t option_code, const struct prefix *prefix);

/* Takes only the addresses at the end of the question's CNAME chain. */
enum dns_verdict dns_reply_parse(const struct dns_query *query, const uint8_t *bytes, size_t size,
                                 struct dns_reply *reply);

struct edns_option {
    uint16_t code;
    const uint8_t *data;
    size_t size;
};

/* Reads the option at `*at` in an OPT record's data, and moves `*at` past it. False if no whole
 * option is left. The data was sound if `*at` then equals `size`. */
bool edns_option_next(const uint8_t *bytes, size_t size, size_t *at, struct edns_option *option);
