/* All that a lookup needs to know: the policy, and what the network offers, best first.
 *
 * These structs are stored in the state file as they are. They hold no pointers, and use uint8_t
 * for flags and enums so that any byte is a legal value. Their layout is frozen: state/format.h
 * says how to add to it. */
#pragma once

#include "core/prefix.h"
#include "core/text.h"

enum {
    MAX_POOLS = 48,
    MAX_DNS64_SERVERS = 16,
    MAX_DESTINATIONS = 16,
    MAX_ADVERTISED_RESOLVERS = 4,
    MAX_RESOLVER_PREFIXES = 8,
    MAX_EXCLUDED_RANGES = 128,
    EXCLUDED_NAMES_SIZE = 4096,
    MAX_FORCED_RANGES = 32,
    FORCED_NAMES_SIZE = 1024,
    FALLBACK_NAMES_SIZE = 1024,
    MAX_NOTES = 16,
    NO_IPV4_LENGTH = 0xff,
    /* What the SRV draft gives the host's own resolver, as a source of prefixes and as a DNS64. */
    RESOLVER_PRIORITY = 250,
};

/* So that a TTL of 0 does not cause a discovery per lookup. */
#define SHORTEST_LIFETIME SECONDS(5)

enum method {
    METHOD_STATIC,
    METHOD_SRV,
    METHOD_DHCPV6,
    METHOD_PCP,
    METHOD_RA,
    METHOD_IPV4ONLY,
    METHOD_COUNT,
};

enum {
    ALL_METHODS = (1 << METHOD_COUNT) - 1,
};

enum trust {
    TRUST_UNVALIDATED,
    TRUST_DNSSEC,
    TRUST_CONFIG,
    TRUST_COUNT,
};

enum mode {
    MODE_LOCAL,
    MODE_FORWARD,
    MODE_COUNT,
};

enum synthesize {
    SYNTHESIZE_AUTO,
    SYNTHESIZE_ALWAYS,
    SYNTHESIZE_NEVER,
    SYNTHESIZE_COUNT,
};

enum hiding {
    HIDE_AUTO,
    HIDE_ALWAYS,
    HIDE_NEVER,
    HIDE_COUNT,
};

extern const char *const method_names[METHOD_COUNT];
extern const char *const trust_names[TRUST_COUNT];
extern const char *const mode_names[MODE_COUNT];
extern const char *const synthesize_names[SYNTHESIZE_COUNT];

/* All zeros are the defaults. */
struct policy {
    uint8_t mode;
    uint8_t synthesize;
    uint8_t private_under_wkp;
    uint8_t hide_unreachable_ipv4; /* enum hiding */
    uint16_t edns_prefix64;        /* the option's code, or 0 */
    uint32_t excluded_ipv4_count;
    uint32_t excluded_ipv6_count;
    struct ip4_range excluded_ipv4[MAX_EXCLUDED_RANGES];
    struct ip6_range excluded_ipv6[MAX_EXCLUDED_RANGES];
    char excluded_names[EXCLUDED_NAMES_SIZE]; /* strings end to end, up to an empty one */
    uint32_t forced_ipv4_count;
    struct ip4_range forced_ipv4[MAX_FORCED_RANGES];
    char forced_names[FORCED_NAMES_SIZE];
};

/* i386 aligns 64-bit numbers to 4 bytes and others to 8, so padding near them must be explicit. */
#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wpadded"

/* What pools and DNS64 servers have in common: who offered them, and on what terms. */
struct offer {
    millis expires;
    uint32_t ifindex; /* where it was learned, or 0 */
    uint16_t priority;
    uint16_t weight;
    uint8_t method;
    uint8_t trust;
    uint8_t order;          /* breaks ties: its domain's place, or its own in its answer */
    uint8_t rejected;       /* faulty in itself */
    uint8_t overruled;      /* sound, but the policy or a better offer rules it out */
    char source[NAME_SIZE]; /* the SRV target, router or server */
    char domain[128];
    char reason[MESSAGE_SIZE];
    uint8_t is_fallback; /* from the config's `fallback`; its method is METHOD_STATIC */
    uint16_t resolver;   /* a hash of the DNS64 whose answer showed it, or 0 */
};

/* What an overruled pool may still be used for; see enum standing. */
enum reserve {
    RESERVE_NONE,
    RESERVE_STANDBY,
    RESERVE_FOR_NAMES,
};

struct pool {
    struct offer offer;
    struct prefix prefix;
    struct in_addr translator; /* the base of its IPv4 pool, or 0 */
    uint8_t ipv4_length;
    uint8_t silent;            /* its translator stopped answering while another one answers */
    uint8_t detoured;          /* the kernel routes it out of another interface than its own */
    uint8_t destination_count; /* 0: it serves every destination */
    struct ip4_range destinations[MAX_DESTINATIONS];
    uint8_t reserve;
    uint8_t is_dead; /* its translator has answered on this network, and has stopped */
    uint8_t padding[2];
};

struct dns64_server {
    struct offer offer;
    struct in6_addr address;
    uint16_t port;
    uint8_t tcp;
    uint8_t padding[5];
};

/* A resolver that a router or a DHCPv6 server names. */
struct advertised_resolver {
    millis expires;
    struct in6_addr address;
    uint32_t ifindex;
    uint32_t unused;
};

/* What 0.2.0's layout has no room for. New members go at the end, and all zeros must be harmless.
 */
struct additions {
    char fallback_names[FALLBACK_NAMES_SIZE];
    /* Why no prefix has trust dnssec, if one had it on this network and with this config. */
    char lost_proof[MESSAGE_SIZE];
};

struct catalog {
    struct policy policy;
    uint8_t strict; /* refuse a resolver's synthesis even with nothing to put in its place */
    uint8_t resolver_unasked; /* so the resolver may synthesise, though no prefix is listed */
    uint8_t unanswered; /* a bit for each method whose offers may be missing only for silence */
    uint8_t padding;
    uint32_t resolver_prefix_count;
    uint32_t note_count;
    uint32_t dns64_count;
    uint32_t pool_count;
    struct offer denial; /* the best validated SRV record with target ".", if it has not expired */
    uint32_t advertised_count;
    uint32_t additions_checksum; /* 0 if there are none */
    struct advertised_resolver advertised[MAX_ADVERTISED_RESOLVERS];
    struct prefix resolver_prefixes[MAX_RESOLVER_PREFIXES];
    char notes[MAX_NOTES][MESSAGE_SIZE];
    struct dns64_server dns64[MAX_DNS64_SERVERS];
    struct pool pools[MAX_POOLS]; /* the file ends after those in use */
    struct additions additions;   /* in a file of their own */
};

#pragma GCC diagnostic pop

bool offer_is_usable(const struct offer *offer, millis now);
void offer_reject(struct offer *offer, const char *format, ...) PRINTF_LIKE(2);

/* How a pool stands, best first. Only ranking writes the flags that encode it. */
enum standing {
    STANDING_FIT,
    STANDING_FOR_NAMES, /* it serves the additions' fallback_names, and nothing else */
    STANDING_DETOURED,  /* the kernel routes it out of another link than its own */
    STANDING_SILENT,    /* its translator has been passed over */
    STANDING_SILENT_FOR_NAMES,
    /* From here on it is not in use. */
    STANDING_BY,        /* it takes over if the better ones fall silent */
    STANDING_OVERRULED, /* sound, but the policy or a better offer rules it out */
    STANDING_EXPIRED,
    STANDING_REJECTED, /* faulty in itself */
};

enum standing pool_standing(const struct pool *pool, millis now);

static inline bool standing_is_in_use(enum standing standing)
{
    return standing < STANDING_BY;
}

static inline bool standing_is_for_names(enum standing standing)
{
    return standing == STANDING_FOR_NAMES || standing == STANDING_SILENT_FOR_NAMES;
}

static inline bool standing_serves_all(enum standing standing)
{
    return standing_is_in_use(standing) && !standing_is_for_names(standing);
}

static inline bool standing_is_silent(enum standing standing)
{
    return standing == STANDING_SILENT || standing == STANDING_SILENT_FOR_NAMES;
}

/* The private addresses that a pool may carry. */
struct private_ranges {
    uint32_t count;
    struct ip4_range items[MAX_FORCED_RANGES];
};

/* All of them, but for a fallback only those of `force.ipv4`. */
struct private_ranges pool_private_ranges(const struct pool *pool, const struct policy *policy);

/* The method as reports name it. */
const char *offer_method_name(const struct offer *offer);

/* The best usable pool, or NULL. */
const struct pool *catalog_active_pool(const struct catalog *catalog, millis now);

/* Whether that is not the fallback's. */
bool catalog_has_networks_prefix(const struct catalog *catalog, millis now);

/* The best pool that is in use, if only for some names, or NULL. */
const struct pool *catalog_first_pool(const struct catalog *catalog, millis now);

/* The pool in use that `address` was built from, or NULL. */
const struct pool *catalog_pool_of(const struct catalog *catalog, millis now,
                                   const struct in6_addr *address, struct in_addr *v4);

/* The SRV pool or denial that rules out another method of this priority, or NULL. */
const struct offer *catalog_srv_veto(const struct catalog *catalog, millis now, bool only_validated,
                                     uint16_t priority);

/* True if no answer could be changed, so that lookups need not be looked at. */
bool catalog_is_inert(const struct catalog *catalog, millis now);

/* True if bytes from outside are safe to use as a catalog. */
bool catalog_is_sound(const struct catalog *catalog);
bool additions_are_sound(const struct additions *additions);

/* These skip repeats. When the catalog is full they say so in a note. */
void catalog_note(struct catalog *catalog, const char *format, ...) PRINTF_LIKE(2);
void catalog_add_pool(struct catalog *catalog, const struct pool *pool);
void catalog_add_dns64(struct catalog *catalog, const struct dns64_server *server);
void catalog_add_resolver_prefix(struct catalog *catalog, const struct prefix *prefix);

bool catalog_has_note(const struct catalog *catalog, const char *note);

/* Turns a published catalog back into findings: without notes, static prefixes or overruling. */
void catalog_keep_discovered(struct catalog *catalog);

/* These find, keep or copy the offers that `wanted` accepts. */
typedef bool offer_test(const struct offer *offer, const void *context);
bool catalog_has_offer(const struct catalog *catalog, offer_test *wanted, const void *context);
void catalog_filter(struct catalog *catalog, offer_test *wanted, const void *context);
void catalog_copy_offers(struct catalog *to, const struct catalog *from, offer_test *wanted,
                         const void *context);

/* Whether the name is under one of a policy's lists of domains. */
bool name_is_listed(const char *list, const char *name);
