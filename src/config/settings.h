/* The YAML config, as a checked struct. */
#pragma once

#include "config/endpoint.h"
#include "config/yaml_reader.h"
#include "core/catalog.h"

#include <limits.h>

enum {
    MAX_CONFIG_SIZE = 128 * 1024,
    MAX_RESOLVERS = 8,
    MAX_DOMAINS = 16,
    MAX_HOOK_ARGUMENTS = 32,
    MAX_LISTENERS = 8,
    MAX_ALLOWED_CLIENTS = 64,
    MAX_FALLBACKS = 8, /* prefixes, and servers */
    PRIORITY_OFF = -1,
};

enum domain_source {
    SOURCE_PTR,
    SOURCE_FQDN,
    SOURCE_SEARCH,
    SOURCE_RA,
    SOURCE_DHCPV6,
    SOURCE_COUNT,
};

extern const char *const domain_source_names[SOURCE_COUNT];

struct fallback {
    uint32_t prefix_count;
    struct prefix prefixes[MAX_FALLBACKS];
    uint32_t server_count;
    struct endpoint servers[MAX_FALLBACKS];
};

struct config {
    struct policy policy;
    struct fallback fallback;
    bool require_dnssec;
    char trust_anchors[MAX_VALUE_SIZE]; /* empty: the distribution's root key */
    uint32_t resolver_count;
    struct endpoint resolvers[MAX_RESOLVERS];
    uint32_t domain_count;
    char domains[MAX_DOMAINS][NAME_SIZE];
    bool domain_sources[SOURCE_COUNT];
    int32_t priorities[METHOD_COUNT]; /* for SRV only PRIORITY_OFF matters */
    char well_known_name[NAME_SIZE];
    uint32_t prefix_count;
    struct prefix prefixes[MAX_POOLS];
    uint16_t dhcpv6_dns64; /* option codes, or 0 */
    uint8_t ra_dns64;
    uint32_t hook_argument_count;
    char hook_arguments[MAX_HOOK_ARGUMENTS][MAX_VALUE_SIZE];
    uint32_t listener_count;
    struct endpoint listeners[MAX_LISTENERS];
    uint32_t allowed_count;
    struct ip6_range allowed[MAX_ALLOWED_CLIENTS]; /* IPv4 ranges are mapped */
    struct in6_addr clat_address;                  /* unspecified: the CLAT makes one up */
    bool clat_share_address;
    bool clat_accelerator;
    bool clat_incoming_tcp;
    uint32_t clat_fragment_above; /* 0: the uplink's MTU */
};
