/* The synthesis decision, shared by the libraries, the socket wrappers and the DNS64 server. */
#pragma once

#include "core/catalog.h"

enum verdict {
    /* IPv6 addresses that stay */
    VERDICT_NATIVE,
    VERDICT_ACCEPTED,
    VERDICT_FALLBACK,
    /* IPv6 addresses that give way to synthesised ones, and otherwise stay */
    VERDICT_MAPPED,
    VERDICT_UNUSABLE,
    VERDICT_FORCED_OUT,
    VERDICT_FOREIGN,
    /* IPv6 addresses that are always removed */
    VERDICT_EXCLUDED_IPV6,
    VERDICT_DETOUR,
    /* IPv4 addresses */
    VERDICT_SYNTHESISED,
    VERDICT_FORWARDED,
    VERDICT_HAS_IPV6,
    VERDICT_ROUTABLE,
    VERDICT_SPECIAL,
    VERDICT_EXCLUDED_IPV4,
    VERDICT_EXCLUDED_NAME,
    VERDICT_SWITCHED_OFF,
    VERDICT_NOT_SERVED,
    VERDICT_NO_PREFIX,
    /* either */
    VERDICT_HOSTS_FILE,
    VERDICT_NO_AAAA_OPTION,
    VERDICT_COUNT,
};

extern const char *const verdict_names[VERDICT_COUNT];

/* The way that the kernel would send a packet to an IPv4 address. */
enum ipv4_route {
    ROUTE_NONE,
    ROUTE_DEAD,     /* a link-local source and no gateway, or a default with no carrier or source */
    ROUTE_CLAT,     /* it would be translated twice */
    ROUTE_DEFAULT,  /* preferred, though it may lead nowhere */
    ROUTE_SPECIFIC, /* someone's decision: a tunnel, a more specific route, a blackhole */
};

struct routes {
    /* A tunnel's default route is specific unless `instead`, the same peer's address in a NAT64
     * prefix, goes the same way. With NULL, tunnels are not looked for. */
    enum ipv4_route (*to_ipv4)(struct in_addr address, const struct in6_addr *instead);
    bool (*reach_ipv6)(const struct in6_addr *address);
    /* Whether glibc would put it after an IPv4 address that has a route. May be NULL. */
    bool (*sorts_late)(const struct in6_addr *address);
};

struct rules {
    const struct catalog *catalog;
    millis now;
    const struct routes *routes; /* NULL: the client has all of IPv6 and no IPv4 */
    bool name_is_excluded;
    bool name_is_forced;
    bool name_has_fallback;
    bool hides_unreachable_ipv4;
    bool prefers_clat;                  /* its route then counts as specific */
    const struct prefix *client_prefix; /* if set, it replaces the catalog's pools */
};

enum {
    MAX_PREFIXES_USED = 3,
};

/* One address of an answer, and what becomes of it. */
struct entry {
    struct address address;
    enum verdict verdict;
    bool removed;
    bool would_come_first; /* so it is removed, or it would be tried before its synthesis */
    bool is_forced;        /* the config made us ignore its route */
    enum ipv4_route route; /* if it was looked up */
    size_t prefix_count;   /* to embed it in, for VERDICT_SYNTHESISED */
    struct prefix prefixes[MAX_PREFIXES_USED];
};

/* Sets the rules' fields about the name. Both the name asked and its canonical name count. */
void rules_set_names(struct rules *rules, const char *asked, const char *canonical);

/* Whether to reach the entry's IPv4 address through a NAT64. Fills in the entry. */
enum verdict decide_ipv4(const struct rules *rules, struct entry *entry);
enum verdict decide_ipv6(const struct rules *rules, const struct in6_addr *address);

/* Whether an IPv6 address with this verdict is good as it is, so that nothing is synthesised. */
bool verdict_is_usable(enum verdict verdict);

/* Whether it must go even if nothing takes its place. */
bool verdict_forbids(const struct rules *rules, enum verdict verdict);

/* Whether a DNS64 server's answer is one that we could have built ourselves. */
bool decide_forwarded(const struct rules *rules, const struct in6_addr *address);

/* Judges the addresses of one name. Returns how many are to be synthesised. */
size_t decide_answer(const struct rules *rules, struct entry *entries, size_t count);
