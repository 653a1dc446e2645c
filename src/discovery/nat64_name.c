#include "discovery/nat64_name.h"

#include "discovery/methods/srv/local_domains.h"
#include "discovery/methods/srv/walk.h"

/* The draft puts the PTR at the bare prefix, and RFC 7050 at the well-known addresses in it. */
enum {
    SPELLINGS = 3,
};

static struct in6_addr spelling(const struct prefix *prefix, unsigned which)
{
    return which == 0 ? prefix_range(prefix).base
                      : prefix_embed(prefix, well_known_address(which - 1));
}

/* Many networks fail these questions, which is no reason to discover again. NULL for no record. */
static const struct record *ask_quietly(struct discovery *discovery, const char *name,
                                        uint16_t type, enum progress *progress)
{
    const struct question *question = client_ask(discovery->dns, name, type, false);

    if (!reply_is_answer(&question->reply))
        progress_add(progress, question->is_open ? PROGRESS_WAITING : PROGRESS_FAILED);
    return question->reply.count > 0 ? question->reply.records : NULL;
}

static const char *name_of(struct discovery *discovery, const struct prefix *prefix, unsigned which,
                           enum progress *progress)
{
    struct in6_addr address = spelling(prefix, which);
    const struct record *ptr =
        ask_quietly(discovery, ip6_reverse_name(&address, 32).text, GETDNS_RRTYPE_PTR, progress);

    /* Only a host name, since a dot inside a label could pass for the start of a local domain. */
    if (!ptr || name_normalise(ptr->name, (char[NAME_SIZE]){0}))
        return NULL;
    return name_equal(ptr->name, "ipv4only.arpa") ? NULL : ptr->name;
}

/* The bare prefix does not show its length. A forged /96 would lie within the real prefix, but a
 * forged shorter one would reach beyond it. */
static bool has_address_in(const struct reply *reply, const struct prefix *prefix)
{
    for (size_t i = 0; i < reply->count; i++)
        for (unsigned which = prefix->length == 96 ? 0 : 1; which < SPELLINGS; which++) {
            struct in6_addr expected = spelling(prefix, which);

            if (ip6_equal(&reply->records[i].address.v6, &expected))
                return true;
        }
    return false;
}

static bool vouches_for(const struct local_domain *domain, const char *name)
{
    return domain->trust != TRUST_UNVALIDATED &&
           name_is_under(name, domain->trust == TRUST_CONFIG ? domain->name : domain->top);
}

/* An AAAA record names no purpose, so it counts only where no local domain has an SRV record. */
static void depend_on_no_srv(struct discovery *discovery, struct claim *claim, const char *name)
{
    for (size_t i = 0; i < discovery->domain_count; i++)
        if (vouches_for(&discovery->domains[i], name))
            claim_depend_on_no_srv(discovery, claim, &discovery->domains[i], name);
    if (claim->progress == PROGRESS_ANSWERED && claim->offer.status == OFFER_REJECTED)
        discovery_tell(discovery, "an address in %s confirms nothing: %s", name,
                       claim->offer.reason);
}

/* Anyone can sign a name of their own, so it and its aliases must lie in a domain that we know to
 * be local. */
static void confirm(struct discovery *discovery, struct pool *pool, const char *name,
                    enum progress *progress)
{
    progress_add(progress, local_domains_collect(discovery).progress);
    for (const struct local_domain *domain = discovery->domains;
         domain < discovery->domains + discovery->domain_count; domain++) {
        struct claim claim = {pool->offer};

        if (!vouches_for(domain, name))
            continue;

        struct question *question = client_ask(discovery->dns, name, GETDNS_RRTYPE_AAAA, true);

        if (domain->ptr)
            claim_depend_on(discovery, &claim, domain->ptr, "PTR record of", domain->address.text);
        claim_depend_on(discovery, &claim, question, "AAAA record of", NULL);

        bool fits = claim_holds(&claim) && vouches_for(domain, question->reply.within) &&
                    has_address_in(&question->reply, &pool->prefix);

        if (fits)
            depend_on_no_srv(discovery, &claim, question->reply.within);
        progress_add(progress, claim_outcome(&claim));
        if (fits && claim_holds(&claim)) {
            pool->offer = claim.offer;
            pool->offer.trust = TRUST_DNSSEC;
            text_format(pool->offer.source, sizeof pool->offer.source, "%s", name);
            return;
        }
    }
    if (*progress == PROGRESS_ANSWERED)
        discovery_tell(discovery, "no trusted local domain vouches for the NAT64 %s", name);
}

enum progress nat64_name_confirm_prefixes(struct discovery *discovery)
{
    struct catalog *catalog = &discovery->findings.catalog;
    enum progress progress = PROGRESS_ANSWERED;

    for (struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count; pool++)
        for (unsigned which = 0; which < SPELLINGS && pool->offer.method == METHOD_IPV4ONLY;
             which++) {
            const char *name = name_of(discovery, &pool->prefix, which, &progress);

            if (name)
                confirm(discovery, pool, name, &progress);
        }
    return progress;
}

static void find(struct discovery *discovery, const struct prefix *prefix, enum progress *progress)
{
    struct findings *findings = &discovery->findings;

    for (unsigned which = 0; which < SPELLINGS; which++) {
        const char *name = name_of(discovery, prefix, which, progress);
        const struct record *ipv4 =
            name ? ask_quietly(discovery, name, GETDNS_RRTYPE_A, progress) : NULL;

        if (ipv4 && findings->nat64_address_count < MAX_NAT64_ADDRESSES)
            findings->nat64_addresses[findings->nat64_address_count++] =
                (struct nat64_address){*prefix, ipv4->address.v4};
    }
}

enum progress nat64_name_find_addresses(struct discovery *discovery)
{
    struct findings *findings = &discovery->findings;
    const struct catalog *catalog = &findings->catalog;
    enum progress progress = PROGRESS_ANSWERED;

    /* An SRV pool's own A record may be on its way. */
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++)
        if (pool->offer.status != OFFER_REJECTED && !pool->nat64_address.s_addr &&
            !(pool->offer.method == METHOD_SRV && findings->nat64_addresses_unknown))
            find(discovery, &pool->prefix, &progress);
    for (size_t i = 0; i < discovery->config->prefix_count; i++)
        find(discovery, &discovery->config->prefixes[i], &progress);
    findings->nat64_addresses_unknown |= progress != PROGRESS_ANSWERED;
    return progress;
}
