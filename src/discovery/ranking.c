#include "discovery/ranking.h"

#include "core/weighted_order.h"
#include "discovery/lost_proof.h"

#include <stdlib.h>
#include <sys/param.h>

static bool is_in_fallback(const struct fallback *fallback, const struct pool *pool)
{
    for (size_t i = 0; i < fallback->server_count; i++)
        if (pool->offer.resolver == endpoint_hash(&fallback->servers[i]))
            return true;
    for (size_t i = 0; i < fallback->prefix_count; i++)
        if (prefix_equal(&pool->prefix, &fallback->prefixes[i]))
            return true;
    return false;
}

/* An offer is the first member of its pool or server, hence the casts in this file. */
bool offer_still_applies(const struct config *config, const struct network *network,
                         const struct offer *offer)
{
    if (offer->method == METHOD_FALLBACK)
        return is_in_fallback(&config->fallback, (const struct pool *)offer);
    /* SRV records are found from the host's own addresses, which a neighbour cannot influence. */
    return offer->method == METHOD_SRV || !offer->ifindex ||
           network_role_of(network, offer->ifindex) >= LINK_POSSIBLE_UPLINK;
}

/* For an SRV offer, leaving by a link with no address of its own is no detour: that link carries
 * the traffic of the addresses from which the record was found. */
static bool leaves_elsewhere(const struct network *network, const struct offer *offer,
                             uint32_t exit)
{
    return offer->ifindex && exit && exit != offer->ifindex &&
           (offer->method != METHOD_SRV || network_has_address_on(network, exit));
}

bool pool_is_detoured(const struct network *network, const struct pool *pool)
{
    struct in6_addr sample = prefix_embed(&pool->prefix, well_known_address(0));

    return pool->offer.ifindex && network->link_count > 1 &&
           leaves_elsewhere(network, &pool->offer, network->routes->exit_for(&sample));
}

bool denial_is_detoured(const struct network *network, const struct offer *denial)
{
    return leaves_elsewhere(network, denial, network->main_uplink);
}

/* `synthesize: always` is the cure for a default route that leads nowhere. */
static bool relies_on_ipv4(const struct config *config, const struct network *network)
{
    return config->policy.synthesize != SYNTHESIZE_ALWAYS && network->routes->has_ipv4();
}

bool fallback_may_ask_servers(const struct config *config, const struct network *network)
{
    return config->fallback.server_count > 0 && !config->require_dnssec &&
           !relies_on_ipv4(config, network);
}

/* The first reason counts. */
static void PRINTF_LIKE(3)
    restrict_to(enum offer_status status, struct offer *offer, const char *format, ...)
{
    if (offer->status != OFFER_USABLE)
        return;
    offer->status = status;
    TEXT_FORMAT_ARGUMENTS(offer->reason, format);
}

static void apply_policy(const struct config *config, const struct catalog *catalog, millis now,
                         struct offer *offer)
{
    const struct offer *veto =
        catalog_srv_veto(catalog, now, config->require_dnssec, offer->priority);

    if (config->require_dnssec && offer->trust == TRUST_UNVALIDATED)
        restrict_to(OFFER_OVERRULED, offer, "it is not validated, and require_dnssec is set");
    if (offer->method <= METHOD_SRV || offer->method == METHOD_FALLBACK || !veto)
        return;
    if (veto == &catalog->denial)
        restrict_to(OFFER_OVERRULED, offer, "%s says with priority %u that it has no NAT64",
                    veto->domain, veto->priority);
    else
        restrict_to(OFFER_OVERRULED, offer, "an SRV record with priority %u outranks this method",
                    veto->priority);
}

static bool works(const struct pool *pool, millis now)
{
    return pool_standing(pool, now) < STANDING_PASSED_OVER;
}

static bool is_from_own_resolver(const struct offer *offer)
{
    return offer->method == METHOD_IPV4ONLY && !offer->ifindex;
}

/* A resolver that the network did not advertise may be a VPN's or a public one, whose NAT64 is
 * elsewhere. So its prefix stands by while the network names another. */
static void distrust_resolver(const struct catalog *catalog, millis now, struct pool *pool)
{
    const struct pool *rival = NULL;

    if (!is_from_own_resolver(&pool->offer) || pool->offer.trust == TRUST_DNSSEC ||
        !offer_is_usable(&pool->offer, now))
        return;
    for (const struct pool *other = catalog->pools; other < catalog->pools + catalog->pool_count;
         other++) {
        if (is_from_own_resolver(&other->offer) || other->offer.method == METHOD_FALLBACK ||
            !offer_is_usable(&other->offer, now))
            continue;
        if (prefix_equal(&other->prefix, &pool->prefix))
            return;
        if (other->offer.priority <= pool->offer.priority &&
            pool_standing(other, now) == STANDING_FIT)
            rival = other;
    }
    if (!rival)
        return;
    restrict_to(OFFER_STANDS_BY, &pool->offer,
                "only the resolver uses it; the network's prefix is %s",
                prefix_text(&rival->prefix).text);
}

static void hold_fallback_back(const struct ranking_input *input, struct catalog *catalog)
{
    millis now = input->now;
    struct pool *end = catalog->pools + catalog->pool_count;
    const struct pool *rival = NULL;

    for (const struct pool *pool = catalog->pools; pool < end && !rival; pool++)
        if (pool->offer.method != METHOD_FALLBACK && works(pool, now))
            rival = pool;
    for (struct pool *pool = catalog->pools; pool < end; pool++) {
        if (pool->offer.method != METHOD_FALLBACK || !offer_is_usable(&pool->offer, now))
            continue;
        if (relies_on_ipv4(input->config, input->network))
            restrict_to(OFFER_OVERRULED, &pool->offer, "this host has IPv4");
        else if (rival)
            restrict_to(OFFER_STANDS_BY, &pool->offer, "it stands by while %s works",
                        prefix_text(&rival->prefix).text);
        else if (catalog->policy.fallback_names[0])
            restrict_to(OFFER_FOR_NAMES, &pool->offer,
                        "it serves only the domains under fallback.names");
    }
}

static bool lists(const struct prefix_list *list, const struct prefix *prefix)
{
    for (size_t i = 0; i < list->count; i++)
        if (prefix_equal(&list->items[i], prefix))
            return true;
    return false;
}

static void inspect(const struct ranking_input *input, const struct findings *findings,
                    struct pool *pool)
{
    pool->is_detoured = pool_is_detoured(input->network, pool);
    pool->is_passed_over = lists(&input->passed_over, &pool->prefix);
    pool->has_stopped = lists(&input->stopped_answering, &pool->prefix);
    for (size_t i = 0; i < findings->nat64_address_count && !pool->nat64_address.s_addr; i++)
        if (prefix_equal(&findings->nat64_addresses[i].prefix, &pool->prefix))
            pool->nat64_address = findings->nat64_addresses[i].address;
}

static void keep_nat64_address(const struct catalog *previous, struct pool *pool)
{
    for (size_t i = 0; i < previous->pool_count && !pool->nat64_address.s_addr; i++)
        if (prefix_equal(&previous->pools[i].prefix, &pool->prefix))
            pool->nat64_address = previous->pools[i].nat64_address;
}

/* Those that are not in use stay in the order of their offers. */
static enum standing place_of(const struct offer *offer, millis now)
{
    return MIN(pool_standing((const struct pool *)offer, now), STANDING_BY);
}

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
    for (enum standing place = STANDING_FIT; place <= STANDING_BY; place++)
        for (size_t i = 0; i < count; i++)
            if (place_of(offers[i], now) == place)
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

static bool counts_now(const struct offer *offer, const void *context)
{
    const struct ranking_input *input = context;

    return input->now < offer->expires && offer_still_applies(input->config, input->network, offer);
}

static void gather(const struct ranking_input *input, const struct catalog *found,
                   struct catalog *catalog)
{
    const struct config *config = input->config;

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
    catalog_copy_offers(catalog, found, counts_now, input);
    if (denial_is_detoured(input->network, &catalog->denial))
        catalog->denial = (struct offer){0};
    if (!network_is_online(input->network) ||
        !network_link(input->network, input->network->main_uplink))
        catalog->unanswered = ALL_METHODS;
    catalog->resolver_unasked = config->priorities[METHOD_IPV4ONLY] == PRIORITY_OFF;
    catalog->strict =
        config->require_dnssec ||
        (catalog->denial.expires && catalog->denial.priority < config->priorities[METHOD_IPV4ONLY]);
}

void rank_findings(const struct ranking_input *input, const struct findings *findings,
                   struct state *state)
{
    const struct config *config = input->config;
    struct catalog *unranked = must(malloc(sizeof *unranked));
    millis now = input->now;

    gather(input, &findings->catalog, unranked);
    for (size_t i = 0; i < unranked->pool_count; i++) {
        inspect(input, findings, &unranked->pools[i]);
        if (findings->nat64_addresses_unknown)
            keep_nat64_address(&state->catalog, &unranked->pools[i]);
    }
    for (size_t i = 0; i < unranked->pool_count; i++)
        apply_policy(config, unranked, now, &unranked->pools[i].offer);
    for (size_t i = 0; i < unranked->pool_count; i++)
        distrust_resolver(unranked, now, &unranked->pools[i]);
    hold_fallback_back(input, unranked);
    for (size_t i = 0; i < unranked->dns64_count; i++)
        if (config->require_dnssec && unranked->dns64[i].offer.trust == TRUST_UNVALIDATED)
            restrict_to(OFFER_OVERRULED, &unranked->dns64[i].offer,
                        "it is not validated, and require_dnssec is set");
    lost_proof_follow(input->starts_afresh ? NULL : &state->catalog, findings, unranked);
    state->catalog = *unranked;
    rank_pools(unranked, now, state);
    rank_dns64(unranked, state);
    if (catalog_has_non_fallback_prefix(&state->catalog, now))
        catalog_drop_routine_notes(&state->catalog);
    free(unranked);
}
