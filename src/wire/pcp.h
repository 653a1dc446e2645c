/* PCP's ANNOUNCE with the PREFIX64 option (RFC 6887, 7225). */
#pragma once

#include "core/catalog.h"

enum {
    PCP_CLIENT_PORT = 5350,
    PCP_SERVER_PORT = 5351,
    PCP_REQUEST_SIZE = 44,
    MAX_PCP_POOLS = 16,
};

struct pcp_response {
    size_t count;
    bool is_error;
    bool overflowed;
    struct pool pools[MAX_PCP_POOLS]; /* with prefix and destinations filled in */
};

void pcp_build_request(uint8_t out[PCP_REQUEST_SIZE], const struct in6_addr *client);

/* False for a packet that must be ignored whole. */
bool pcp_parse_response(const uint8_t *bytes, size_t size, struct pcp_response *response);
