#include "core/synthesis.h"

const struct verdict_text verdict_texts[VERDICT_COUNT] = {
    [VERDICT_NATIVE] = {"native", "a native IPv6 address"},
    [VERDICT_ACCEPTED] = {"accepted", "synthesised by a DNS64 server, in an accepted prefix"},
    [VERDICT_MAPPED] = {"mapped", "an IPv4-mapped address is not a usable AAAA"},
    [VERDICT_EXCLUDED_IPV6] = {"excluded-ipv6", "it is in exclude.ipv6"},
    [VERDICT_FOREIGN] = {"foreign-prefix", "the resolver synthesised it with a prefix not in use"},
    [VERDICT_DETOUR] = {"detour", "the resolver synthesised it, but its IPv4 address has a route"},
    [VERDICT_SYNTHESISED] = {"synthesised", "the name has no usable AAAA"},
    [VERDICT_FORWARDED] = {"forwarded", "a DNS64 server synthesised the name's IPv6 addresses"},
    [VERDICT_HAS_IPV6] = {"has-ipv6", "the name has a usable AAAA"},
    [VERDICT_ROUTABLE] = {"routable", "this host has an IPv4 route to it"},
    [VERDICT_SPECIAL] = {"special", "addresses of its kind are never translated"},
    [VERDICT_EXCLUDED_IPV4] = {"excluded-ipv4", "it is in exclude.ipv4"},
    [VERDICT_EXCLUDED_NAME] = {"excluded-name", "the name is under exclude.names"},
    [VERDICT_SWITCHED_OFF] = {"never", "the config says synthesize: never"},
    [VERDICT_NOT_SERVED] = {"not-served", "no prefix serves it: 64:ff9b::/96 takes only global "
                                          "addresses (see private_under_wkp), a PCP prefix only "
                                          "its listed ones"},
    [VERDICT_HOSTS_FILE] = {"hosts-file", "it comes from /etc/hosts, which always wins"},
    [VERDICT_NO_PREFIX] = {"no-prefix", "no NAT64 prefix is known; see `nat64srv status`"},
};

static bool has_route(const struct rules *rules, struct in_addr address)
{
    return rules->has_route && rules->has_route(address);
}

static bool goes_directly(const struct rules *rules, struct in_addr address)
{
    return rules->catalog->policy.synthesize != SYNTHESIZE_ALWAYS && has_route(rules, address);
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

static const struct prefix *choose_prefix(const struct rules *rules, struct in_addr address)
{
    const struct catalog *catalog = rules->catalog;
    const struct pool *best = NULL;
    int best_fit = -1;

    if (rules->client_prefix)
        return may_carry(&catalog->policy, rules->client_prefix, address) ? rules->client_prefix
                                                                          : NULL;
    for (size_t i = 0; i < catalog->pool_count; i++) {
        const struct pool *pool = &catalog->pools[i];

        /* Only the prefixes of one PCP answer compete by longest match (RFC 7225, section 4.3). */
        if (best && (pool->offer.method != METHOD_PCP || best->offer.method != METHOD_PCP ||
                     pool->offer.ifindex != best->offer.ifindex || pool->silent))
            break;

        int fit = destination_fit(pool, address);

        if (fit > best_fit && offer_is_usable(&pool->offer, rules->now) &&
            may_carry(&catalog->policy, &pool->prefix, address)) {
            best = pool;
            best_fit = fit;
        }
    }
    return best ? &best->prefix : NULL;
}

enum verdict decide_ipv4(const struct rules *rules, struct in_addr address, struct prefix *prefix)
{
    const struct policy *policy = &rules->catalog->policy;

    if (ip4_classify(address) == IP4_SPECIAL)
        return VERDICT_SPECIAL;
    if (policy->synthesize == SYNTHESIZE_NEVER)
        return VERDICT_SWITCHED_OFF;
    if (rules->name_is_excluded)
        return VERDICT_EXCLUDED_NAME;
    for (size_t i = 0; i < policy->excluded_ipv4_count; i++)
        if (ip4_in_range(address, &policy->excluded_ipv4[i]))
            return VERDICT_EXCLUDED_IPV4;
    if (goes_directly(rules, address))
        return VERDICT_ROUTABLE;

    const struct prefix *chosen = choose_prefix(rules, address);

    if (chosen) {
        *prefix = *chosen;
        return VERDICT_SYNTHESISED;
    }
    return rules->client_prefix || catalog_active_pool(rules->catalog, rules->now)
               ? VERDICT_NOT_SERVED
               : VERDICT_NO_PREFIX;
}

static bool is_accepted(const struct rules *rules, const struct in6_addr *address,
                        struct in_addr *v4)
{
    if (rules->client_prefix)
        return prefix_extract(rules->client_prefix, address, v4);

    const struct pool *pool = catalog_pool_of(rules->catalog, rules->now, address, v4);

    return pool && !pool->silent;
}

/* Only a known prefix counts: large CDNs embed their A address in native AAAA records. */
static bool is_in_known_prefix(const struct catalog *catalog, const struct in6_addr *address,
                               struct in_addr *v4)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (!catalog->pools[i].offer.rejected &&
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
    if (!is_accepted(rules, address, &v4)) {
        if (!is_in_known_prefix(catalog, address, &v4))
            return VERDICT_NATIVE;
        /* With no prefix of our own, the resolver's may be the host's only way out. */
        if (catalog->strict || rules->client_prefix || catalog_active_pool(catalog, rules->now))
            return VERDICT_FOREIGN;
    }
    return goes_directly(rules, v4) ? VERDICT_DETOUR : VERDICT_ACCEPTED;
}

bool decide_forwarded(const struct rules *rules, const struct in6_addr *address)
{
    struct in_addr v4;
    const struct pool *pool = catalog_pool_of(rules->catalog, rules->now, address, &v4);
    struct prefix ours;

    return pool && decide_ipv6(rules, address) == VERDICT_ACCEPTED &&
           decide_ipv4(rules, v4, &ours) == VERDICT_SYNTHESISED &&
           may_carry(&rules->catalog->policy, &pool->prefix, v4) && destination_fit(pool, v4) >= 0;
}

size_t decide_answer(const struct rules *rules, struct entry *entries, size_t count)
{
    struct entry *end = entries + count;
    bool has_ipv6 = false;
    size_t synthesised = 0;

    for (struct entry *entry = entries; entry < end; entry++) {
        if (entry->address.family != AF_INET6)
            continue;
        entry->verdict = decide_ipv6(rules, &entry->address.v6);
        entry->removed = entry->verdict != VERDICT_NATIVE && entry->verdict != VERDICT_ACCEPTED;
        has_ipv6 |= !entry->removed;
    }
    for (struct entry *entry = entries; entry < end; entry++) {
        if (entry->address.family != AF_INET)
            continue;
        entry->verdict =
            has_ipv6 ? VERDICT_HAS_IPV6 : decide_ipv4(rules, entry->address.v4, &entry->prefix);
        entry->removed = false;
        synthesised += entry->verdict == VERDICT_SYNTHESISED;
    }
    if (rules->catalog->policy.hide_unreachable_ipv4 && (has_ipv6 || synthesised > 0))
        for (struct entry *entry = entries; entry < end; entry++)
            if (entry->address.family == AF_INET)
                entry->removed = !has_route(rules, entry->address.v4);
    return synthesised;
}
