/* The translator's name, from the PTR of its prefix. Its signed AAAA confirms the prefix, and its
 * A is the address to ping (the heuristic draft, sections 3.1.2 and 3.2). */
#include "discovery/method.h"
#include "state/system.h"

/* A lookup may be waiting, and the prefix is usable without this. */
static const millis PATIENCE = 600;

/* The draft puts the PTR at the bare prefix, and RFC 7050 at the well-known addresses in it. */
enum {
    SPELLINGS = 3,
};

static struct in6_addr spelling(const struct prefix *prefix, unsigned which)
{
    return which == 0 ? prefix_range(prefix).base
                      : prefix_embed(prefix, well_known_address(which - 1));
}

static struct question *ask_name(struct discovery *discovery, const struct pool *pool,
                                 unsigned which)
{
    struct in6_addr address = spelling(&pool->prefix, which);

    return client_ask(discovery->dns, ip6_reverse_name(&address, 32).text, GETDNS_RRTYPE_PTR);
}

/* Anyone can sign a name of their own, so it must lie in a domain that we know to be local. */
static const struct local_domain *trusted_domain_of(struct discovery *discovery, const char *name)
{
    domains_collect(discovery);
    for (size_t i = 0; i < discovery->domain_count; i++) {
        const struct local_domain *domain = &discovery->domains[i];

        if (domain->trust != TRUST_UNVALIDATED && !domain->problem[0] &&
            name_is_under(name, domain->trust == TRUST_CONFIG ? domain->name : domain->top))
            return domain;
    }
    return NULL;
}

static void confirm(struct discovery *discovery, struct pool *pool, const char *name,
                    millis deadline)
{
    const struct local_domain *domain = trusted_domain_of(discovery, name);

    if (!domain) {
        discovery_tell(discovery, "the translator %s is not under a trusted local domain", name);
        return;
    }

    const struct reply *reply =
        question_await(client_ask_validated(discovery->dns, name, GETDNS_RRTYPE_AAAA), deadline);

    for (size_t i = 0; i < reply->count && reply->security == SECURITY_SECURE; i++)
        for (unsigned which = 0; which < SPELLINGS; which++) {
            struct in6_addr expected = spelling(&pool->prefix, which);

            if (!ip6_equal(&reply->records[i].address.v6, &expected))
                continue;
            pool->offer.trust = TRUST_DNSSEC;
            pool->offer.expires =
                earliest(pool->offer.expires, earliest(reply->expires, domain->expires));
            text_format(pool->offer.source, sizeof pool->offer.source, "%s", name);
        }
}

static void follow_name(struct discovery *discovery, struct pool *pool, const char *name,
                        millis deadline)
{
    struct findings *findings = discovery->findings;
    struct question *ipv4 = discovery->options.find_translators
                                ? client_ask(discovery->dns, name, GETDNS_RRTYPE_A)
                                : NULL;

    if (pool->offer.method == METHOD_IPV4ONLY && discovery->can_validate)
        confirm(discovery, pool, name, deadline);

    const struct reply *reply = ipv4 ? question_await(ipv4, deadline) : NULL;

    findings->translators_unknown |= reply && reply->result == RESULT_FAILED;
    if (reply && reply->count > 0 && findings->translator_count < MAX_TRANSLATORS)
        findings->translators[findings->translator_count++] =
            (struct translator){pool->prefix, reply->records[0].address.v4};
}

static bool needs_name(const struct discovery *discovery, const struct pool *pool)
{
    return !pool->offer.rejected &&
           ((pool->offer.method == METHOD_IPV4ONLY && discovery->can_validate) ||
            (discovery->options.find_translators && !pool->translator.s_addr));
}

static void find_name(struct discovery *discovery, struct pool *pool, millis deadline)
{
    for (unsigned which = 0; which < SPELLINGS; which++)
        ask_name(discovery, pool, which);
    for (unsigned which = 0; which < SPELLINGS; which++) {
        const struct reply *reply = question_await(ask_name(discovery, pool, which), deadline);

        discovery->findings->translators_unknown |= reply->result == RESULT_FAILED;
        if (reply->count > 0 && !name_equal(reply->records[0].name, "ipv4only.arpa"))
            follow_name(discovery, pool, reply->records[0].name, deadline);
    }
}

void translators_find(struct discovery *discovery)
{
    const struct config *config = discovery->config;
    struct catalog *catalog = &discovery->findings->catalog;
    millis deadline = clock_now() + (config->require_dnssec ? 10 * PATIENCE : PATIENCE);

    for (size_t i = 0; i < catalog->pool_count; i++)
        if (needs_name(discovery, &catalog->pools[i]))
            find_name(discovery, &catalog->pools[i], deadline);
    for (size_t i = 0; discovery->options.find_translators && i < config->prefix_count; i++)
        find_name(discovery, &(struct pool){.prefix = config->prefixes[i]}, deadline);
}
