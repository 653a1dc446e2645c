#include "discovery/methods/srv/srv.h"

#include "core/srv_pool.h"
#include "discovery/methods/srv/local_domains.h"
#include "discovery/methods/srv/walk.h"
#include "discovery/ranking.h"

/* Completes the claim from the SRV record. Returns the target's AAAA records, or NULL while the
 * claim has no verdict. */
static const struct reply *read_target(struct discovery *discovery, const struct record *record,
                                       struct claim *claim)
{
    struct question *question = client_ask(discovery->dns, record->name, GETDNS_RRTYPE_AAAA, true);

    claim->offer.priority = record->priority;
    claim->offer.weight = record->weight;
    text_format(claim->offer.source, sizeof claim->offer.source, "%s", record->name);
    claim_depend_on(discovery, claim, question, "AAAA record of", NULL);
    if (claim->progress != PROGRESS_ANSWERED)
        return NULL;
    if (question->reply.count == 0)
        discovery_note_obstacle(discovery, OBSTACLE_NO_RECORD,
                                "the SRV target %s has no AAAA record", record->name);
    return &question->reply;
}

static struct in_addr read_nat64_address(struct discovery *discovery, const char *target)
{
    struct question *question = client_ask(discovery->dns, target, GETDNS_RRTYPE_A, true);
    const struct reply *reply = &question->reply;

    if (!validator_judge(discovery->validator, question))
        progress_add(&discovery->side_questions, PROGRESS_WAITING);
    discovery->findings.nat64_addresses_unknown |=
        reply->security == SECURITY_UNCHECKED || reply->security == SECURITY_UNKNOWN;
    return reply->count > 0 && reply->security == SECURITY_SECURE ? reply->records[0].address.v4
                                                                  : (struct in_addr){0};
}

static enum progress add_pools(struct discovery *discovery, struct claim claim,
                               const struct record *record)
{
    const struct reply *addresses = read_target(discovery, record, &claim);
    struct in_addr nat64_address = read_nat64_address(discovery, record->name);

    for (size_t i = 0; addresses && i < addresses->count; i++) {
        const struct in6_addr *address = &addresses->records[i].address.v6;
        struct pool pool = {.offer = claim.offer};

        if (!IN6_IS_ADDR_MULTICAST(address))
            pool.nat64_address = nat64_address;
        if (!srv_pool_read(record->port, address, &pool)) {
            discovery_note(discovery, "%s, the address of %s, holds neither 192.0.0.170 nor .171",
                           ip6_text(address).text, record->name);
            continue;
        }
        pool.is_detoured = pool_is_detoured(discovery->options.network, &pool);
        catalog_add_pool(&discovery->findings.catalog, &pool);
    }
    return claim_outcome(&claim);
}

static void add_denial(struct discovery *discovery, const struct walk *walk,
                       const struct record *record)
{
    struct offer *denial = &discovery->findings.catalog.denial;
    bool is_validated = walk->claim.offer.trust == TRUST_DNSSEC;

    if (walk->claim.progress != PROGRESS_ANSWERED)
        return;
    discovery_note_obstacle(discovery, OBSTACLE_NO_RECORD,
                            "%s says that it has no NAT64 (priority %u%s)", walk->level,
                            record->priority, is_validated ? "" : ", not validated");
    if (!is_validated || denial_is_detoured(discovery->options.network, &walk->claim.offer) ||
        (denial->expires && denial->priority <= record->priority))
        return;
    *denial = walk->claim.offer;
    denial->priority = record->priority;
}

static enum progress add_dns64_target(struct discovery *discovery, struct claim claim,
                                      const struct record *record, bool tcp)
{
    const struct reply *addresses = read_target(discovery, record, &claim);
    struct dns64_server server = {claim.offer, .port = record->port, .tcp = tcp};

    if (server.port == 0)
        offer_reject(&server.offer, "its port is 0");
    for (size_t i = 0; addresses && i < addresses->count; i++) {
        server.address = addresses->records[i].address.v6;
        if (ip6_may_be_a_peer(&server.address))
            catalog_add_dns64(&discovery->findings.catalog, &server);
        else
            discovery_note(discovery, "%s cannot be a DNS64 server's address",
                           ip6_text(&server.address).text);
    }
    return claim_outcome(&claim);
}

static enum progress add_dns64_servers(struct discovery *discovery, const struct walk *walk,
                                       bool tcp)
{
    struct question *question =
        client_ask(discovery->dns, service_name(dns64_services[tcp], walk->level).text,
                   GETDNS_RRTYPE_SRV, true);
    struct claim claim = walk->claim;
    enum progress progress = claim_outcome(&claim);
    const struct reply *reply = discovery_answer(discovery, question, NULL, &progress);

    if (!reply || (reply->count == 0 && claim.offer.status == OFFER_REJECTED))
        return progress;
    claim_depend_on(discovery, &claim, question, reply->count > 0 ? "SRV record" : "denial of",
                    NULL);
    progress = claim_outcome(&claim);
    for (size_t i = 0; i < reply->count; i++)
        if (!record_is_root(&reply->records[i]))
            progress_add(&progress, add_dns64_target(discovery, claim, &reply->records[i], tcp));
    return progress;
}

static void keep_previous_dns64(struct discovery *discovery)
{
    const struct catalog *previous = discovery->options.previous;

    for (size_t i = 0; i < previous->dns64_count; i++)
        if (previous->dns64[i].offer.method == METHOD_SRV &&
            discovery->now < previous->dns64[i].offer.expires)
            catalog_add_dns64(&discovery->findings.catalog, &previous->dns64[i]);
}

bool srv_has_replaced(const struct discovery *discovery, const struct offer *offer)
{
    for (const struct local_domain *domain = discovery->domains;
         domain < discovery->domains + discovery->domain_count; domain++)
        if (domain->settled_up_to && name_is_under(domain->name, offer->domain) &&
            name_is_under(offer->domain, domain->settled_up_to))
            return true;
    return false;
}

static bool has_lost_its_domain(const struct offer *offer, const void *context)
{
    const struct discovery *discovery = context;

    return offer_is_proven_srv(offer, discovery->now) && !srv_has_replaced(discovery, offer);
}

/* Most addresses have no PTR record, so its denial is validated only if it would end a proof. */
static enum progress validate_ptr_denials(struct discovery *discovery)
{
    enum progress progress = PROGRESS_ANSWERED;

    if (!catalog_has_offer(discovery->options.previous, has_lost_its_domain, discovery))
        return progress;
    for (struct question *each = NULL; (each = client_next(discovery->dns, each));) {
        struct claim claim = {0};

        if (each->type == GETDNS_RRTYPE_PTR && each->dnssec && each->reply.count == 0)
            claim_depend_on(discovery, &claim, each, "denial of", NULL);
        progress_add(&progress, claim_outcome(&claim));
    }
    return progress;
}

struct method_report srv_report(struct discovery *discovery)
{
    struct method_report pools = local_domains_collect(discovery);
    enum progress servers = PROGRESS_ANSWERED;

    for (size_t i = 0; i < discovery->domain_count; i++) {
        struct local_domain *domain = &discovery->domains[i];
        struct walk walk = walk_up(discovery, domain);
        enum progress progress = claim_outcome(&walk.claim);
        bool has_target = false;

        for (size_t j = 0; walk.reply && j < walk.reply->count; j++) {
            const struct record *record = &walk.reply->records[j];

            has_target |= !record_is_root(record);
            if (record_is_root(record))
                add_denial(discovery, &walk, record);
            else
                progress_add(&progress, add_pools(discovery, walk.claim, record));
        }
        if (progress == PROGRESS_ANSWERED && walk.claim.offer.trust == TRUST_DNSSEC)
            domain->settled_up_to = walk.level ? walk.level : domain->top;
        progress_add(&pools.progress, progress);
        for (size_t service = 0; has_target && service < COUNT_OF(dns64_services); service++)
            progress_add(&servers, add_dns64_servers(discovery, &walk, service == 1));
    }
    if (pools.progress == PROGRESS_ANSWERED)
        pools.progress = validate_ptr_denials(discovery);
    if (servers != PROGRESS_ANSWERED)
        keep_previous_dns64(discovery);
    progress_add(&discovery->side_questions, servers);
    return pools;
}
