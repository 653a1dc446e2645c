#include "check/host/parts.h"

static enum cause cause_of_disuse(const struct config *config, const struct offer *offer)
{
    if (offer->status == OFFER_REJECTED)
        return offer->method == METHOD_SRV ? CAUSE_SRV_RECORD_REJECTED : CAUSE_PREFIX_UNUSED;
    return config->require_dnssec && offer->trust == TRUST_UNVALIDATED ? CAUSE_PREFIX_UNVALIDATED
                                                                       : CAUSE_PREFIX_UNUSED;
}

/* A VPN that carries nothing may be waiting for a prefix. */
static bool has_ipv4(const struct diagnosis *run)
{
    return run->vpn ? run->vpn_answers : network_has_ipv4_route();
}

static enum cause cause_of_no_prefix(const struct diagnosis *run)
{
    const struct config *config = &run->loaded->config;

    if (has_ipv4(run))
        return CAUSE_NO_PREFIX_BUT_IPV4;
    if (config->fallback.server_count == 0)
        return CAUSE_NO_PREFIX_FOUND;
    return config->require_dnssec ? CAUSE_FALLBACK_NOT_ASKED : CAUSE_NO_PREFIX_FROM_FALLBACK;
}

static void check_pools(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = run->active;

    if (active)
        REPORT(run,
               active->offer.status == OFFER_FOR_NAMES ? CAUSE_PREFIX_ACTIVE_FOR_NAMES
                                                       : CAUSE_PREFIX_ACTIVE,
               prefix_text(&active->prefix).text, method_names[active->offer.method],
               trust_names[active->offer.trust]);
    else
        REPORT(run, cause_of_no_prefix(run));
    if (catalog->policy.synthesize == SYNTHESIZE_NEVER)
        REPORT(run, CAUSE_SYNTHESIS_OFF);
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++)
        if (pool->offer.status == OFFER_REJECTED
                ? !IN6_IS_ADDR_MULTICAST(&pool->prefix.bits)
                : pool->offer.status != OFFER_USABLE && pool->offer.method != METHOD_FALLBACK &&
                      !active)
            REPORT(run, cause_of_disuse(&run->loaded->config, &pool->offer),
                   prefix_text(&pool->prefix).text, pool->offer.reason);
}

static void check_resolver_prefixes(struct diagnosis *run, const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++) {
        const struct prefix *prefix = &catalog->resolver_prefixes[i];
        struct in6_addr sample = prefix_embed(prefix, well_known_address(0));
        struct in_addr v4;

        if (catalog_pool_of(catalog, clock_now(), &sample, &v4))
            REPORT(run, CAUSE_DNS64_AGREES, prefix_text(prefix).text);
        else
            REPORT(run, CAUSE_DNS64_DISAGREES, prefix_text(prefix).text);
    }
}

static const char *reason_for_no_prefix(const struct catalog *catalog)
{
    if (catalog->lost_proof[0])
        return catalog->lost_proof;
    if (catalog->pool_count > 0)
        return catalog->pools[0].offer.reason;
    return catalog->note_count > 0 ? catalog->notes[0].text : "the network offers none";
}

static void check_proof(struct diagnosis *run, const struct catalog *catalog)
{
    const char *lost = catalog->lost_proof;
    const struct pool *refused = NULL;

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        if (pool->offer.trust != TRUST_UNVALIDATED && pool->offer.method != METHOD_FALLBACK &&
            pool->offer.status != OFFER_REJECTED)
            return;
        if (pool->offer.method == METHOD_SRV && pool->offer.status == OFFER_REJECTED && !refused &&
            !IN6_IS_ADDR_MULTICAST(&pool->prefix.bits))
            refused = pool;
    }
    if (*lost || refused)
        set_condition(run, CONDITION_UNPROVEN, "%s", *lost ? lost : refused->offer.reason);
    /* A refused pool has had its own warning. */
    if (*lost && !refused)
        REPORT(run, CAUSE_PROOF_LOST, lost);
}

static void check_fail_over(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = run->active;
    enum condition condition =
        active->offer.method == METHOD_FALLBACK ? CONDITION_FALLBACK : CONDITION_BACKUP;

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        struct address_text passed_over = prefix_text(&pool->prefix);

        if (!standing_is_passed_over(pool_standing(pool, clock_now())) || pool == active)
            continue;
        set_condition(run, condition, "the NAT64 of %s does not answer", passed_over.text);
        REPORT(run,
               condition == CONDITION_FALLBACK ? CAUSE_MOVED_TO_FALLBACK : CAUSE_MOVED_TO_BACKUP,
               passed_over.text, prefix_text(&active->prefix).text);
    }
    if (active->offer.method == METHOD_FALLBACK)
        set_condition(run, condition, "%s",
                      catalog->lost_proof[0] ? catalog->lost_proof
                                             : "the network offers no usable prefix");
}

void check_prefixes(struct diagnosis *run, const struct catalog *catalog)
{
    check_pools(run, catalog);
    if (run->active) {
        check_proof(run, catalog);
        check_fail_over(run, catalog);
        check_resolver_prefixes(run, catalog);
    } else if (catalog->policy.synthesize != SYNTHESIZE_ALWAYS && has_ipv4(run)) {
        set_condition(run, CONDITION_UNNEEDED, "this host has IPv4, and no NAT64 is in use");
    } else {
        set_condition(run, CONDITION_NO_PREFIX, "%s", reason_for_no_prefix(catalog));
    }
}
