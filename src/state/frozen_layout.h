/* The state's two files, in the host's byte order. Only encoding.c looks inside these structs.
 *
 * Programs keep old libraries loaded through an upgrade, and those of 0.2.0 refuse any other size,
 * version, method or trust. So this layout is frozen. A new fact takes a padding byte, or goes at
 * the end of the additions, whose file may be of any length. Either way, a library that does not
 * know the fact must do no harm, and all zeros must be harmless.
 *
 * 32-bit and 64-bit programs share the files. i386 aligns 64-bit numbers to 4 bytes and others to
 * 8, so padding near them is explicit. */
#pragma once

#include "state/state.h"

struct frozen_policy {
    uint8_t mode;
    uint8_t synthesize;
    uint8_t private_under_wkp;
    uint8_t hide_unreachable_ipv4;
    uint16_t edns_prefix64;
    uint32_t excluded_ipv4_count;
    uint32_t excluded_ipv6_count;
    struct ip4_range excluded_ipv4[MAX_EXCLUDED_RANGES];
    struct ip6_range excluded_ipv6[MAX_EXCLUDED_RANGES];
    char excluded_names[EXCLUDED_NAMES_SIZE];
    uint32_t forced_ipv4_count;
    struct ip4_range forced_ipv4[MAX_FORCED_RANGES];
    char forced_names[FORCED_NAMES_SIZE];
};

#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wpadded"

struct frozen_offer {
    millis expires;
    uint32_t ifindex;
    uint16_t priority;
    uint16_t weight;
    uint8_t method;
    uint8_t trust;
    uint8_t order;
    uint8_t rejected;
    uint8_t overruled;
    char source[NAME_SIZE];
    char domain[OFFER_DOMAIN_SIZE];
    char reason[MESSAGE_SIZE];
    uint8_t is_fallback; /* since 0.3.0 */
    uint16_t resolver;
};

struct frozen_pool {
    struct frozen_offer offer;
    struct prefix prefix;
    struct in_addr nat64_address;
    uint8_t ipv4_length;
    uint8_t is_passed_over;
    uint8_t is_detoured;
    uint8_t destination_count;
    struct ip4_range destinations[MAX_DESTINATIONS];
    uint8_t reserve; /* since 0.3.0 */
    uint8_t has_stopped;
    uint8_t padding[2];
};

struct frozen_server {
    struct frozen_offer offer;
    struct in6_addr address;
    uint16_t port;
    uint8_t tcp;
    uint8_t padding[5];
};

struct frozen_resolver {
    millis expires;
    struct in6_addr address;
    uint32_t ifindex;
    uint32_t padding;
};

struct frozen_catalog {
    struct frozen_policy policy;
    uint8_t strict;
    uint8_t resolver_unasked;
    uint8_t unanswered;
    uint8_t padding;
    uint32_t resolver_prefix_count;
    uint32_t note_count;
    uint32_t dns64_count;
    uint32_t pool_count;
    struct frozen_offer denial;
    uint32_t advertised_count;
    uint32_t additions_checksum; /* 0 if there are none */
    struct frozen_resolver advertised[MAX_ADVERTISED_RESOLVERS];
    struct prefix resolver_prefixes[MAX_RESOLVER_PREFIXES];
    char notes[MAX_NOTES][MESSAGE_SIZE];
    struct frozen_server dns64[MAX_DNS64_SERVERS];
    struct frozen_pool pools[MAX_POOLS]; /* the file ends after those in use */
};

struct frozen_state {
    char magic[8];
    uint32_t version;
    uint32_t size;
    uint64_t checksum; /* of all that follows */
    uint64_t boot;
    uint64_t network_namespace;
    uint64_t config_stamp;
    uint64_t resolver_stamp;
    char config_path[CONFIG_PATH_SIZE];
    struct subnet_list subnets;
    uint32_t from_daemon;
    uint8_t is_offline;
    struct proof_basis proof_basis;
    millis written;
    millis pending_until;
    millis refresh_at;
    millis expires;
    uint32_t discovered;
    struct prefix drawn;
    uint64_t draw_seed;
    struct {
        millis failing_since;
        millis unchanged_since;
        uint64_t result;
        uint32_t is_captive;
        uint8_t padding[4];
    } history;
    struct frozen_catalog catalog;
};

struct frozen_additions {
    char fallback_names[FALLBACK_NAMES_SIZE];
    char lost_proof[MESSAGE_SIZE];
};

#pragma GCC diagnostic pop

/* A changed limit fails this, and so does a member whose size depends on the architecture. */
_Static_assert(sizeof(struct frozen_state) == 63600, "the layout is frozen");
