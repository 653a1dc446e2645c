/* All that a lookup needs to know: the policy, and what the network offers, best first. These
 * structs hold no pointers, so they can be copied and sent through a pipe. */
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
    OFFER_DOMAIN_SIZE = 128,
    NO_IPV4_LENGTH = 0xff,
    /* What the SRV draft gives the host's own resolver, as a source of prefixes and as a DNS64. */
    RESOLVER_PRIORITY = 250,
};

/* So that a TTL of 0 does not cause a discovery per lookup. */
#define SHORTEST_LIFETIME SECONDS(5)

enum method {
    METHOD_STATIC, /* the config's `prefixes` */
    METHOD_SRV,
    METHOD_DHCPV6,
    METHOD_PCP,
    METHOD_RA,
    METHOD_IPV4ONLY,
    METHOD_FALLBACK,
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
    uint8_t mode;                  /* enum mode */
    uint8_t synthesize;            /* enum synthesize */
    uint8_t hide_unreachable_ipv4; /* enum hiding */
    bool private_under_wkp;
    uint16_t edns_prefix64; /* the option's code, or 0 */
    uint32_t excluded_ipv4_count;
    uint32_t excluded_ipv6_count;
    struct ip4_range excluded_ipv4[MAX_EXCLUDED_RANGES];
    struct ip6_range excluded_ipv6[MAX_EXCLUDED_RANGES];
    char excluded_names[EXCLUDED_NAMES_SIZE]; /* strings end to end, up to an empty one */
    uint32_t forced_ipv4_count;
    struct ip4_range forced_ipv4[MAX_FORCED_RANGES];
    char forced_names[FORCED_NAMES_SIZE];
    char fallback_names[FALLBACK_NAMES_SIZE];
};

/* Ranking sets the middle three. The offer's `reason` says why it is not plainly usable. */
enum offer_status {
    OFFER_USABLE,
    OFFER_FOR_NAMES, /* it serves the policy's fallback_names, and nothing else */
    OFFER_STANDS_BY, /* it takes over if the better ones fall silent */
    OFFER_OVERRULED, /* sound, but the policy or a better offer rules it out */
    OFFER_REJECTED,  /* faulty in itself */
};

/* What pools and DNS64 servers have in common: who offered them, and on what terms. */
struct offer {
    millis expires;
    uint32_t ifindex; /* where it was learned, or 0 */
    uint16_t priority;
    uint16_t weight;
    enum method method;
    enum trust trust;
    enum offer_status status;
    uint16_t resolver;      /* a hash of the DNS64 whose answer showed it, or 0 */
    uint16_t order;         /* breaks ties: its domain's place, or its own in its answer */
    char source[NAME_SIZE]; /* the SRV target, router or server */
    char domain[OFFER_DOMAIN_SIZE];
    char reason[MESSAGE_SIZE];
};

/* A prefix on offer. The name is the SRV draft's. */
struct pool {
    struct offer offer;
    struct prefix prefix;
    struct in_addr nat64_address; /* the base of the NAT64's IPv4 pool, or 0 */
    uint8_t ipv4_length;
    uint8_t destination_count; /* 0: it serves every destination */
    bool is_detoured;          /* the kernel routes it out of another link than its own */
    bool is_passed_over;       /* its NAT64 does not answer, and another may */
    bool has_stopped;          /* its NAT64 has answered on this network, and does no more */
    struct ip4_range destinations[MAX_DESTINATIONS];
};

struct dns64_server {
    struct offer offer;
    struct in6_addr address;
    uint16_t port;
    bool tcp;
};

/* A resolver that a router or a DHCPv6 server names. */
struct advertised_resolver {
    millis expires;
    struct in6_addr address;
    uint32_t ifindex;
};

struct note {
    char text[MESSAGE_SIZE];
    bool is_routine; /* a method has found nothing, which matters only if all have */
};

/* The counts come before the long lists, so that zeros up to `notes` make an empty catalog. */
struct catalog {
    struct policy policy;
    bool strict;           /* refuse a resolver's synthesis even with nothing to put in its place */
    bool resolver_unasked; /* so the resolver may synthesise, though no prefix is listed */
    uint8_t unanswered;    /* a bit for each method whose offers may be missing only for silence */
    uint32_t resolver_prefix_count;
    uint32_t note_count;
    uint32_t dns64_count;
    uint32_t pool_count;
    uint32_t advertised_count;
    struct offer denial; /* the best validated SRV record with target ".", if it has not expired */
    /* Why no prefix has trust dnssec, if one had it on this network and with this config. */
    char lost_proof[MESSAGE_SIZE];
    struct advertised_resolver advertised[MAX_ADVERTISED_RESOLVERS];
    struct prefix resolver_prefixes[MAX_RESOLVER_PREFIXES];
    struct note notes[MAX_NOTES];
    struct dns64_server dns64[MAX_DNS64_SERVERS];
    struct pool pools[MAX_POOLS];
};

static inline bool offer_is_from_config(const struct offer *offer)
{
    return offer->method == METHOD_STATIC || offer->method == METHOD_FALLBACK;
}

/* For any name, now. */
bool offer_is_usable(const struct offer *offer, millis now);
void offer_reject(struct offer *offer, const char *format, ...) PRINTF_LIKE(2);

/* How a pool stands, best first: its offer's status, with what time and the probes have added. */
enum standing {
    STANDING_FIT,
    STANDING_FOR_NAMES,
    STANDING_DETOURED,    /* the kernel routes it out of another link than its own */
    STANDING_PASSED_OVER, /* its NAT64 does not answer, and another may */
    STANDING_PASSED_OVER_FOR_NAMES,
    /* From here on it is not in use. */
    STANDING_BY,
    STANDING_OVERRULED,
    STANDING_EXPIRED,
    STANDING_REJECTED,
};

enum standing pool_standing(const struct pool *pool, millis now);

static inline bool standing_is_in_use(enum standing standing)
{
    return standing < STANDING_BY;
}

static inline bool standing_is_for_names(enum standing standing)
{
    return standing == STANDING_FOR_NAMES || standing == STANDING_PASSED_OVER_FOR_NAMES;
}

static inline bool standing_serves_all(enum standing standing)
{
    return standing_is_in_use(standing) && !standing_is_for_names(standing);
}

static inline bool standing_is_passed_over(enum standing standing)
{
    return standing == STANDING_PASSED_OVER || standing == STANDING_PASSED_OVER_FOR_NAMES;
}

/* The private addresses that a pool may carry. */
struct private_ranges {
    uint32_t count;
    struct ip4_range items[MAX_FORCED_RANGES];
};

/* All of them, but for a fallback only those of `force.ipv4`. */
struct private_ranges pool_private_ranges(const struct pool *pool, const struct policy *policy);

/* The best usable pool, or NULL. */
const struct pool *catalog_active_pool(const struct catalog *catalog, millis now);

/* Whether a prefix is active that is not the fallback's. */
bool catalog_has_non_fallback_prefix(const struct catalog *catalog, millis now);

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

/* Whether its lengths and enums are in range, and its texts are printable and ended. */
bool catalog_is_sound(const struct catalog *catalog);

/* These skip repeats. When the catalog is full they say so in a note. */
void catalog_note(struct catalog *catalog, const char *format, ...) PRINTF_LIKE(2);
void catalog_add_note(struct catalog *catalog, const struct note *note);
void catalog_add_pool(struct catalog *catalog, const struct pool *pool);
void catalog_add_dns64(struct catalog *catalog, const struct dns64_server *server);
void catalog_add_resolver_prefix(struct catalog *catalog, const struct prefix *prefix);

void catalog_drop_routine_notes(struct catalog *catalog);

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
