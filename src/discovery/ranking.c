#include "discovery/ranking.h"

#include "core/weighted_order.h"

#include <stdlib.h>

static bool is_unexpired(const struct offer *offer, const void *now)
{
    return *(const millis *)now < offer->expires;
}

static void PRINTF_LIKE(2) overrule(struct offer *offer, const char *format, ...)
{
    if (offer->rejected || offer->overruled)
        return;
    offer->overruled = true;
    TEXT_FORMAT_ARGUMENTS(offer->reason, format);
}

static void apply_policy(const struct config *config, const struct catalog *catalog, millis now,
                         struct offer *offer)
{
    const struct offer *veto =
        catalog_srv_veto(catalog, now, config->require_dnssec, offer->priority);

    if (config->require_dnssec && offer->trust == TRUST_UNVALIDATED)
        overrule(offer, "it is not validated, and require_dnssec is set");
    if (offer->method <= METHOD_SRV || !veto)
        return;
    if (veto == &catalog->denial)
        overrule(offer, "%s says with priority %u that it has no NAT64", veto->domain,
                 veto->priority);
    else
        overrule(offer, "an SRV record with priority %u outranks this method", veto->priority);
}

/* A resolver that the network did not advertise may be a VPN's or a public one, whose translator is
 * elsewhere. So its prefix is not used when a better method names another. */
static void distrust_resolver(const struct catalog *catalog, millis now, struct pool *pool)
{
    const struct pool *rival = NULL;

    if (pool->offer.method != METHOD_IPV4ONLY || pool->offer.ifindex ||
        pool->offer.trust == TRUST_DNSSEC)
        return;
    for (const struct pool *other = catalog->pools; other < catalog->pools + catalog->pool_count;
         other++) {
        if (other->offer.method == METHOD_IPV4ONLY || !offer_is_usable(&other->offer, now))
            continue;
        if (prefix_equal(&other->prefix, &pool->prefix))
            return;
        if (other->offer.priority <= pool->offer.priority)
            rival = other;
    }
    if (rival)
        overrule(&pool->offer, "only the resolver uses it; the network's prefix is %s",
                 prefix_text(&rival->prefix).text);
}

static void inspect(const struct findings *findings, const struct prefix *silent,
                    size_t silent_count, struct pool *pool)
{
    struct in6_addr sample = prefix_embed(&pool->prefix, well_known_address(0));
    uint32_t exit =
        pool->offer.method > METHOD_SRV && pool->offer.ifindex ? network_exit_for(&sample) : 0;

    pool->detoured = exit && exit != pool->offer.ifindex;
    pool->silent = false;
    for (size_t i = 0; i < silent_count; i++)
        pool->silent |= prefix_equal(&silent[i], &pool->prefix);
    for (size_t i = 0; i < findings->translator_count && !pool->translator.s_addr; i++)
        if (prefix_equal(&findings->translators[i].prefix, &pool->prefix))
            pool->translator = findings->translators[i].address;
}

static void keep_translator(const struct catalog *previous, struct pool *pool)
{
    for (size_t i = 0; i < previous->pool_count && !pool->translator.s_addr; i++)
        if (prefix_equal(&previous->pools[i].prefix, &pool->prefix))
            pool->translator = previous->pools[i].translator;
}

enum fitness {
    FIT,
    DETOURED,
    SILENT,
    UNUSABLE,
};

static enum fitness fitness_of(const struct pool *pool, millis now)
{
    if (!offer_is_usable(&pool->offer, now))
        return UNUSABLE;
    if (pool->silent)
        return SILENT;
    return pool->detoured ? DETOURED : FIT;
}

/* An offer is the first member of its pool or server, hence the casts. */
static void rank_pools(const struct catalog *unranked, millis now, struct state *state)
{
    const struct offer *offers[MAX_POOLS];
    const struct offer *favourite = NULL;
    struct catalog *catalog = &state->catalog;
    size_t count = unranked->pool_count;

    for (size_t i = 0; i < count; i++) {
        offers[i] = &unranked->pools[i].offer;
        if (offers[i]->method == METHOD_SRV &&
            prefix_equal(&unranked->pools[i].prefix, &state->drawn))
            favourite = offers[i];
    }
    rank_offers(offers, count, state->draw_seed, favourite);
    for (size_t i = count; i-- > 0;)
        if (offers[i]->method == METHOD_SRV && offer_is_usable(offers[i], now))
            state->drawn = ((const struct pool *)offers[i])->prefix;
    catalog->pool_count = 0;
    for (enum fitness fitness = FIT; fitness <= UNUSABLE; fitness++)
        for (size_t i = 0; i < count; i++)
            if (fitness_of((const struct pool *)offers[i], now) == fitness)
                catalog->pools[catalog->pool_count++] = *(const struct pool *)offers[i];
}

static void rank_dns64(const struct catalog *unranked, struct state *state)
{
    const struct offer *offers[MAX_DNS64_SERVERS];

    for (size_t i = 0; i < unranked->dns64_count; i++)
        offers[i] = &unranked->dns64[i].offer;
    rank_offers(offers, unranked->dns64_count, state->draw_seed, NULL);
    for (size_t i = 0; i < unranked->dns64_count; i++)
        state->catalog.dns64[i] = *(const struct dns64_server *)offers[i];
}

static void gather(const struct config *config, const struct catalog *found, millis now,
                   struct catalog *catalog)
{
    *catalog = *found;
    catalog->policy = config->policy;
    catalog->pool_count = catalog->dns64_count = 0;
    catalog->denial = (struct offer){0};
    for (size_t i = 0; i < config->prefix_count; i++)
        catalog_add_pool(catalog,
                         &(struct pool){
                             .offer = {.expires = NEVER, .trust = TRUST_CONFIG, .source = "config"},
                             .prefix = config->prefixes[i],
                             .ipv4_length = NO_IPV4_LENGTH,
                         });
    catalog_copy_offers(catalog, found, is_unexpired, &now);
    catalog->resolver_unasked = config->priorities[METHOD_IPV4ONLY] == PRIORITY_OFF;
    catalog->strict =
        config->require_dnssec ||
        (catalog->denial.expires && catalog->denial.priority < config->priorities[METHOD_IPV4ONLY]);
}

void rank_findings(const struct config *config, const struct findings *findings,
                   const struct prefix *silent, size_t silent_count, struct state *state)
{
    struct catalog *unranked = must(malloc(sizeof *unranked));
    millis now = clock_now();

    gather(config, &findings->catalog, now, unranked);
    for (size_t i = 0; i < unranked->pool_count; i++) {
        apply_policy(config, unranked, now, &unranked->pools[i].offer);
        inspect(findings, silent, silent_count, &unranked->pools[i]);
        if (findings->translators_unknown)
            keep_translator(&state->catalog, &unranked->pools[i]);
    }
    for (size_t i = 0; i < unranked->pool_count; i++)
        distrust_resolver(unranked, now, &unranked->pools[i]);
    for (size_t i = 0; i < unranked->dns64_count; i++)
        if (config->require_dnssec && unranked->dns64[i].offer.trust == TRUST_UNVALIDATED)
            overrule(&unranked->dns64[i].offer, "it is not validated, and require_dnssec is set");
    state->catalog = *unranked;
    rank_pools(unranked, now, state);
    rank_dns64(unranked, state);
    free(unranked);
}
