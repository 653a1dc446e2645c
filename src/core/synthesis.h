/* The synthesis decision, shared by the libraries, the socket wrappers and the DNS64 server. */
#pragma once

#include "core/catalog.h"

enum verdict {
    /* IPv6 addresses that stay */
    VERDICT_NATIVE,
    VERDICT_ACCEPTED,
    /* IPv6 addresses that count as absent */
    VERDICT_MAPPED,
    VERDICT_EXCLUDED_IPV6,
    VERDICT_FOREIGN,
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
    VERDICT_COUNT,
};

struct verdict_text {
    const char *name;
    const char *explanation;
};

extern const struct verdict_text verdict_texts[VERDICT_COUNT];

struct rules {
    const struct catalog *catalog;
    millis now;
    bool (*has_route)(struct in_addr address); /* NULL: the client has no IPv4 */
    bool name_is_excluded;
    const struct prefix *client_prefix; /* if set, it replaces the catalog's pools */
};

/* One address of an answer, and what becomes of it. */
struct entry {
    struct address address;
    enum verdict verdict;
    bool removed;
    struct prefix prefix; /* to embed it in, for VERDICT_SYNTHESISED */
};

/* Whether to reach `address` through a translator; if so, sets `prefix`. */
enum verdict decide_ipv4(const struct rules *rules, struct in_addr address, struct prefix *prefix);
enum verdict decide_ipv6(const struct rules *rules, const struct in6_addr *address);

/* Whether a DNS64 server's answer is one that we could have built ourselves. */
bool decide_forwarded(const struct rules *rules, const struct in6_addr *address);

/* Judges the addresses of one name. Returns how many are to be synthesised. */
size_t decide_answer(const struct rules *rules, struct entry *entries, size_t count);
