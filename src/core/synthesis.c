#include "core/synthesis.h"

const char *const verdict_names[VERDICT_COUNT] = {
    [VERDICT_NATIVE] = "native",
    [VERDICT_ACCEPTED] = "accepted",
    [VERDICT_FALLBACK] = "fallback",
    [VERDICT_UNUSABLE] = "unusable-ipv6",
    [VERDICT_FORCED_OUT] = "forced",
    [VERDICT_MAPPED] = "mapped",
    [VERDICT_EXCLUDED_IPV6] = "excluded-ipv6",
    [VERDICT_FOREIGN] = "foreign-prefix",
    [VERDICT_DETOUR] = "detour",
    [VERDICT_SYNTHESISED] = "synthesised",
    [VERDICT_FORWARDED] = "forwarded",
    [VERDICT_HAS_IPV6] = "has-ipv6",
    [VERDICT_ROUTABLE] = "routable",
    [VERDICT_SPECIAL] = "special",
    [VERDICT_EXCLUDED_IPV4] = "excluded-ipv4",
    [VERDICT_EXCLUDED_NAME] = "excluded-name",
    [VERDICT_SWITCHED_OFF] = "never",
    [VERDICT_NOT_SERVED] = "not-served",
    [VERDICT_HOSTS_FILE] = "hosts-file",
    [VERDICT_NO_AAAA_OPTION] = "no-aaaa",
    [VERDICT_NO_PREFIX] = "no-prefix",
};

static bool lists_either(const char *list, const char *asked, const char *canonical)
{
    return name_is_listed(list, asked) || name_is_listed(list, canonical);
}

void rules_set_names(struct rules *rules, const char *asked, const char *canonical)
{
    const struct policy *policy = &rules->catalog->policy;

    rules->name_is_excluded = lists_either(policy->excluded_names, asked, canonical);
    rules->name_is_forced =
        !rules->name_is_excluded && lists_either(policy->forced_names, asked, canonical);
    rules->name_has_fallback =
        lists_either(rules->catalog->policy.fallback_names, asked, canonical);
}

/* Returns VERDICT_SYNTHESISED if nothing rules the address out. */
static enum verdict check_exclusions(const struct rules *rules, struct in_addr address)
{
    const struct policy *policy = &rules->catalog->policy;

    if (ip4_classify(address) == IP4_SPECIAL)
        return VERDICT_SPECIAL;
    if (policy->synthesize == SYNTHESIZE_NEVER)
        return VERDICT_SWITCHED_OFF;
    if (rules->name_is_excluded)
        return VERDICT_EXCLUDED_NAME;
    return ip4_in_any(address, policy->excluded_ipv4, policy->excluded_ipv4_count)
               ? VERDICT_EXCLUDED_IPV4
               : VERDICT_SYNTHESISED;
}

static bool is_forced(const struct rules *rules, struct in_addr address)
{
    const struct policy *policy = &rules->catalog->policy;

    return policy->synthesize == SYNTHESIZE_ALWAYS ||
           ((rules->name_is_forced ||
             ip4_in_any(address, policy->forced_ipv4, policy->forced_ipv4_count)) &&
            check_exclusions(rules, address) == VERDICT_SYNTHESISED);
}

static enum ipv4_route route_to(const struct rules *rules, struct in_addr address,
                                const struct in6_addr *instead)
{
    enum ipv4_route route = rules->routes ? rules->routes->to_ipv4(address, instead) : ROUTE_NONE;

    return route == ROUTE_CLAT && rules->prefers_clat ? ROUTE_SPECIFIC : route;
}

static bool may_carry(const struct policy *policy, const struct prefix *prefix,
                      struct in_addr address)
{
    return policy->private_under_wkp || !prefix_equal(prefix, &well_known_prefix) ||
           ip4_classify(address) == IP4_GLOBAL;
}

/* How closely the pool's destination list fits: a prefix length, or -1 for not at all. */
static int destination_fit(const struct pool *pool, struct in_addr address)
{
    int fit = pool->destination_count == 0 ? 0 : -1;

    for (size_t i = 0; i < pool->destination_count; i++)
        if (pool->destinations[i].length > fit && ip4_in_range(address, &pool->destinations[i]))
            fit = pool->destinations[i].length;
    return fit;
}

static bool keeps_from_stranger(const struct policy *policy, const struct pool *pool,
                                struct in_addr address)
{
    if (ip4_classify(address) != IP4_PRIVATE)
        return false;

    struct private_ranges carried = pool_private_ranges(pool, policy);

    return !ip4_in_any(address, carried.items, carried.count);
}

static bool may_serve(const struct rules *rules, const struct pool *pool, const struct entry *entry)
{
    const struct policy *policy = &rules->catalog->policy;
    enum standing standing = pool_standing(pool, rules->now);
    bool doubts_default_route = policy->synthesize == SYNTHESIZE_ALWAYS;

    /* The host may have gained IPv4 since the state was written. */
    if (pool->offer.method == METHOD_FALLBACK &&
        entry->route >= (doubts_default_route ? ROUTE_SPECIFIC : ROUTE_DEFAULT))
        return false;
    return (rules->name_has_fallback ? standing_is_in_use(standing)
                                     : standing_serves_all(standing)) &&
           may_carry(policy, &pool->prefix, entry->address.v4) &&
           !keeps_from_stranger(policy, pool, entry->address.v4);
}

static bool is_silent(const struct rules *rules, const struct pool *pool)
{
    return standing_is_passed_over(pool_standing(pool, rules->now));
}

static const struct pool *choose_pool(const struct rules *rules, const struct entry *entry)
{
    const struct catalog *catalog = rules->catalog;
    const struct pool *best = NULL;
    int best_fit = -1;

    for (size_t i = 0; i < catalog->pool_count; i++) {
        const struct pool *pool = &catalog->pools[i];

        /* Only the prefixes of one PCP answer compete by longest match (RFC 7225, section 4.3). */
        if (best && (pool->offer.method != METHOD_PCP || best->offer.method != METHOD_PCP ||
                     pool->offer.ifindex != best->offer.ifindex || is_silent(rules, pool)))
            break;

        int fit = destination_fit(pool, entry->address.v4);

        if (fit > best_fit && may_serve(rules, pool, entry)) {
            best = pool;
            best_fit = fit;
        }
    }
    return best;
}

/* A resolver or a router lists its prefixes with no sign of which one works, so the program gets an
 * address from each to try (RFC 7050, section 3, and RFC 8781, section 5). */
static bool is_unranked_beside(const struct pool *pool, const struct pool *best)
{
    if (pool->offer.method != best->offer.method || pool->offer.ifindex != best->offer.ifindex)
        return false;
    /* Pools from one advertisement, or from one of the fallback's servers, have the same
     * `order`. */
    if (best->offer.method == METHOD_RA || best->offer.method == METHOD_FALLBACK)
        return pool->offer.order == best->offer.order;
    return best->offer.method == METHOD_IPV4ONLY;
}

static void choose_prefixes(const struct rules *rules, struct entry *entry)
{
    const struct catalog *catalog = rules->catalog;
    struct in_addr address = entry->address.v4;

    if (rules->client_prefix) {
        entry->prefixes[0] = *rules->client_prefix;
        entry->prefix_count = may_carry(&catalog->policy, rules->client_prefix, address);
        return;
    }

    const struct pool *best = choose_pool(rules, entry);

    for (const struct pool *pool = best; best && pool < catalog->pools + catalog->pool_count &&
                                         entry->prefix_count < MAX_PREFIXES_USED;
         pool++)
        if (pool == best || (is_unranked_beside(pool, best) && !is_silent(rules, pool) &&
                             may_serve(rules, pool, entry)))
            entry->prefixes[entry->prefix_count++] = pool->prefix;
}

enum verdict decide_ipv4(const struct rules *rules, struct entry *entry)
{
    struct in_addr address = entry->address.v4;

    entry->prefix_count = 0;
    entry->verdict = check_exclusions(rules, address);
    if (entry->verdict != VERDICT_SYNTHESISED)
        return entry->verdict;
    entry->is_forced = is_forced(rules, address);
    entry->route = route_to(rules, address, NULL);
    if (!entry->is_forced && entry->route >= ROUTE_DEFAULT)
        return entry->verdict = VERDICT_ROUTABLE;
    choose_prefixes(rules, entry);
    if (entry->prefix_count == 0)
        entry->verdict = rules->client_prefix || catalog_active_pool(rules->catalog, rules->now)
                             ? VERDICT_NOT_SERVED
                             : VERDICT_NO_PREFIX;
    return entry->verdict;
}

static bool is_accepted(const struct rules *rules, const struct in6_addr *address,
                        struct in_addr *v4)
{
    if (rules->client_prefix)
        return prefix_extract(rules->client_prefix, address, v4);

    const struct pool *pool = catalog_pool_of(rules->catalog, rules->now, address, v4);

    return pool && !is_silent(rules, pool);
}

/* Only a known prefix counts: large CDNs embed their A address in native AAAA records. */
static bool is_in_known_prefix(const struct catalog *catalog, const struct in6_addr *address,
                               struct in_addr *v4)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (catalog->pools[i].offer.status != OFFER_REJECTED &&
            prefix_extract(&catalog->pools[i].prefix, address, v4))
            return true;
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        if (prefix_extract(&catalog->resolver_prefixes[i], address, v4))
            return true;
    return prefix_extract(&well_known_prefix, address, v4);
}

enum verdict decide_ipv6(const struct rules *rules, const struct in6_addr *address)
{
    const struct catalog *catalog = rules->catalog;
    struct in_addr v4;

    if (IN6_IS_ADDR_V4MAPPED(address))
        return VERDICT_MAPPED;
    for (size_t i = 0; i < catalog->policy.excluded_ipv6_count; i++)
        if (ip6_in_range(address, &catalog->policy.excluded_ipv6[i]))
            return VERDICT_EXCLUDED_IPV6;
    if (IN6_IS_ADDR_UNSPECIFIED(address) || IN6_IS_ADDR_LINKLOCAL(address) ||
        IN6_IS_ADDR_MULTICAST(address))
        return VERDICT_UNUSABLE;

    bool accepted = is_accepted(rules, address, &v4);

    if (!accepted && !is_in_known_prefix(catalog, address, &v4))
        return rules->name_is_forced ? VERDICT_FORCED_OUT : VERDICT_NATIVE;

    const struct pool *pool = catalog_pool_of(catalog, rules->now, address, &(struct in_addr){0});

    if (pool && keeps_from_stranger(&catalog->policy, pool, v4))
        return VERDICT_DETOUR;

    enum ipv4_route route = is_forced(rules, v4) ? ROUTE_NONE : route_to(rules, v4, address);

    if (!accepted && catalog->strict)
        return VERDICT_FOREIGN;
    if (route >= ROUTE_DEFAULT)
        return route == ROUTE_DEFAULT ? VERDICT_FALLBACK : VERDICT_DETOUR;
    if (route == ROUTE_CLAT && rules->name_is_excluded)
        return VERDICT_DETOUR;
    /* With no prefix of our own, the resolver's prefix may be the host's only way out. */
    return accepted || !(rules->client_prefix || catalog_active_pool(catalog, rules->now))
               ? VERDICT_ACCEPTED
               : VERDICT_FOREIGN;
}

bool verdict_is_usable(enum verdict verdict)
{
    return verdict == VERDICT_NATIVE || verdict == VERDICT_ACCEPTED || verdict == VERDICT_FALLBACK;
}

bool verdict_forbids(const struct rules *rules, enum verdict verdict)
{
    return verdict == VERDICT_EXCLUDED_IPV6 || verdict == VERDICT_DETOUR ||
           (verdict == VERDICT_FOREIGN && rules->catalog->strict);
}

bool decide_forwarded(const struct rules *rules, const struct in6_addr *address)
{
    struct entry ours = {.address.family = AF_INET};
    const struct pool *pool =
        catalog_pool_of(rules->catalog, rules->now, address, &ours.address.v4);

    return pool && decide_ipv6(rules, address) == VERDICT_ACCEPTED &&
           decide_ipv4(rules, &ours) == VERDICT_SYNTHESISED &&
           may_carry(&rules->catalog->policy, &pool->prefix, ours.address.v4) &&
           destination_fit(pool, ours.address.v4) >= 0;
}

/* Returns true if any IPv6 address is usable. After the first usable address, the routes of the
 * rest are not worth a system call. */
static bool decide_all_ipv6(const struct rules *rules, struct entry *entries, size_t count)
{
    bool has_usable = false;
    bool has_ipv4 = false;

    for (size_t i = 0; i < count; i++)
        has_ipv4 |= entries[i].address.family == AF_INET;
    for (struct entry *entry = entries; entry < entries + count; entry++) {
        const struct address *address = &entry->address;

        if (address->family != AF_INET6)
            continue;
        entry->verdict = decide_ipv6(rules, &address->v6);
        if (entry->verdict == VERDICT_UNUSABLE && address->scope_id) /* mDNS gives its link */
            entry->verdict = VERDICT_NATIVE;
        else if (entry->verdict == VERDICT_NATIVE && has_ipv4 && !has_usable && rules->routes &&
                 !rules->routes->reach_ipv6(&address->v6))
            entry->verdict = VERDICT_UNUSABLE;
        has_usable |= verdict_is_usable(entry->verdict);
    }
    return has_usable;
}

/* Whether it is to give way to a synthesised address, ours or the resolver's, but glibc would sort
 * it first. A CLAT's route leads to the same NAT64, so that may. */
static bool would_come_first(const struct rules *rules, const struct entry *entry,
                             const struct entry *accepted)
{
    struct in6_addr synthesised;
    enum ipv4_route route = entry->route;

    if (!rules->routes || !rules->routes->sorts_late)
        return false;
    if (entry->verdict == VERDICT_SYNTHESISED) {
        synthesised = prefix_embed(entry->prefixes, entry->address.v4);
    } else if (entry->verdict == VERDICT_HAS_IPV6 && accepted &&
               is_forced(rules, entry->address.v4)) {
        synthesised = accepted->address.v6;
        route = route_to(rules, entry->address.v4, NULL);
    } else {
        return false;
    }
    return route != ROUTE_NONE && route != ROUTE_CLAT && rules->routes->sorts_late(&synthesised);
}

size_t decide_answer(const struct rules *rules, struct entry *entries, size_t count)
{
    bool has_ipv6 = decide_all_ipv6(rules, entries, count);
    struct entry *end = entries + count;
    const struct entry *accepted = NULL;
    size_t synthesised = 0;

    for (struct entry *entry = entries; entry < end; entry++) {
        if (entry->address.family == AF_INET && has_ipv6)
            *entry = (struct entry){entry->address, VERDICT_HAS_IPV6};
        else if (entry->address.family == AF_INET)
            synthesised += decide_ipv4(rules, entry) == VERDICT_SYNTHESISED;
        else if (entry->verdict == VERDICT_ACCEPTED)
            accepted = entry;
    }
    for (struct entry *entry = entries; entry < end; entry++) {
        entry->would_come_first = would_come_first(rules, entry, accepted);
        if (entry->address.family == AF_INET)
            entry->removed = entry->would_come_first ||
                             (rules->hides_unreachable_ipv4 && (has_ipv6 || synthesised > 0) &&
                              route_to(rules, entry->address.v4, NULL) <= ROUTE_DEAD);
        else
            entry->removed = verdict_forbids(rules, entry->verdict) || synthesised > 0 ||
                             (has_ipv6 && entry->verdict == VERDICT_FOREIGN);
    }
    return synthesised;
}
