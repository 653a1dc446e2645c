#include "check/parts.h"

static const char *advice_for_unused(const struct config *config, const struct offer *offer)
{
    if (offer->overruled && config->require_dnssec && offer->trust == TRUST_UNVALIDATED)
        return "If you trust it, list it under `prefixes`, or set `require_dnssec: false`.";
    if (offer->rejected && offer->method == METHOD_SRV)
        return "Tell the network's operator; `nat64srv check DOMAIN` audits their records. If only "
               "a PTR record or a denial is at fault, name the domain under `domains`.";
    return "Tell the network's operator. If you trust it, list it under `prefixes`.";
}

/* A VPN that carries nothing may be waiting for a prefix. */
static bool has_ipv4(const struct diagnosis *run)
{
    return run->vpn ? run->vpn_answers : network_has_ipv4_route();
}

static const char *advice_for_no_prefix(const struct diagnosis *run)
{
    const struct config *config = &run->loaded->config;

    if (has_ipv4(run))
        return "A network with IPv4 needs none. Otherwise run `sudo nat64srv discover -v`, or set "
               "`prefixes` if you know it.";
    if (config->fallback.server_count > 0)
        return config->require_dnssec
                   ? "With `require_dnssec`, `fallback.dns64` is not asked. Use "
                     "`fallback.prefixes`."
                   : "No server under `fallback.dns64` gave one; `nat64srv status` says why.";
    return "Run `sudo nat64srv discover -v`, or set `prefixes` if you know it. If the network has "
           "no NAT64, name a public one under `fallback`.";
}

static void check_pools(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = run->active;

    run->subject = "prefix";
    if (active)
        report(run, LEVEL_OK, NULL, "%s is active (%s, %s)%s", prefix_text(&active->prefix).text,
               offer_method_name(&active->offer), trust_names[active->offer.trust],
               standing_is_for_names(pool_standing(active, clock_now()))
                   ? ", for the domains under fallback.names"
                   : "");
    else
        report(run, LEVEL_FAILED, advice_for_no_prefix(run), "no usable NAT64 prefix was found");
    if (catalog->policy.synthesize == SYNTHESIZE_NEVER)
        report(run, LEVEL_WARNING, "Set `synthesize: auto`, unless this is meant.",
               "nothing is synthesised, as the config says synthesize: never");
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++)
        if ((pool->offer.rejected && !IN6_IS_ADDR_MULTICAST(&pool->prefix.bits)) ||
            (pool->offer.overruled && !pool->offer.is_fallback && !active))
            report(run, LEVEL_WARNING, advice_for_unused(&run->loaded->config, &pool->offer),
                   "%s is not used: %s", prefix_text(&pool->prefix).text, pool->offer.reason);
}

static void check_resolver_prefixes(struct diagnosis *run, const struct catalog *catalog)
{
    run->subject = "DNS64";
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++) {
        const struct prefix *prefix = &catalog->resolver_prefixes[i];
        struct in6_addr sample = prefix_embed(prefix, well_known_address(0));
        struct in_addr v4;

        if (catalog_pool_of(catalog, clock_now(), &sample, &v4))
            report(run, LEVEL_OK, NULL, "the resolver synthesises with the network's %s",
                   prefix_text(prefix).text);
        else
            report(run, LEVEL_WARNING,
                   "Programs that bypass glibc will fail: change the resolver, or use `nat64srv "
                   "serve`.",
                   "the resolver synthesises with %s, which is not the network's prefix",
                   prefix_text(prefix).text);
    }
}

static const char *cause_of_no_prefix(const struct catalog *catalog)
{
    if (catalog->additions.lost_proof[0])
        return catalog->additions.lost_proof;
    if (catalog->pool_count > 0)
        return catalog->pools[0].offer.reason;
    return catalog->note_count > 0 ? catalog->notes[0] : "the network offers none";
}

static void check_proof(struct diagnosis *run, const struct catalog *catalog)
{
    const char *lost = catalog->additions.lost_proof;
    const struct pool *refused = NULL;

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        if (pool->offer.trust != TRUST_UNVALIDATED && !pool->offer.is_fallback &&
            !pool->offer.rejected)
            return;
        if (pool->offer.method == METHOD_SRV && pool->offer.rejected && !refused &&
            !IN6_IS_ADDR_MULTICAST(&pool->prefix.bits))
            refused = pool;
    }
    if (*lost || refused)
        set_condition(run, CONDITION_UNPROVEN, "%s", *lost ? lost : refused->offer.reason);
    /* A refused pool has had its own warning. */
    if (*lost && !refused)
        report(run, LEVEL_WARNING,
               "Tell the operator; `nat64srv check DOMAIN` audits their records. If the change is "
               "meant, touch the config, and this host forgets the proof.",
               "the prefix is no longer proven by DNSSEC: %s", lost);
}

static void check_fail_over(struct diagnosis *run, const struct catalog *catalog)
{
    const struct pool *active = run->active;
    enum condition condition = active->offer.is_fallback ? CONDITION_FALLBACK : CONDITION_BACKUP;

    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        struct address_text dead = prefix_text(&pool->prefix);

        if (!standing_is_silent(pool_standing(pool, clock_now())) || pool == active)
            continue;
        set_condition(run, condition, "the translator of %s does not answer", dead.text);
        report(run, LEVEL_WARNING,
               "Tell its operator. The daemon moves back when it answers; see `nat64srv status`.",
               "the translator of %s does not answer, so this host has moved to %s, %s", dead.text,
               active->offer.is_fallback ? "the fallback" : "a backup",
               prefix_text(&active->prefix).text);
    }
    if (active->offer.is_fallback)
        set_condition(run, condition, "%s",
                      catalog->additions.lost_proof[0] ? catalog->additions.lost_proof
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
        set_condition(run, CONDITION_NO_PREFIX, "%s", cause_of_no_prefix(catalog));
    }
}
