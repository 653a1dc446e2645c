/* The nftables rules that let the CLAT have some ports of the host's own IPv6 address. */
#pragma once

#include "core/prefix.h"

#include <net/if.h>

enum {
    FIRST_SHARED_PORT = 61000, /* just above the kernel's usual ip_local_port_range */
};

struct sharing_terms {
    struct in6_addr address;
    struct prefix prefix;
    char uplink[IF_NAMESIZE];
    bool forwards_ipv6;
};

/* In nft's language, for two tables of that name. The caller frees the text. */
char *sharing_rules(const struct sharing_terms *terms, const char *table);
