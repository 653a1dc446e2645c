/* Pools and DNS64 servers from SRV records (draft-hunek-v6ops-nat64-srv). */
#include "core/srv_pool.h"
#include "discovery/methods/srv/walk.h"

#include <stdlib.h>
#include <string.h>

static bool names_a_target(const struct reply *reply)
{
    for (size_t i = 0; reply && i < reply->count; i++)
        if (!record_is_root(&reply->records[i]))
            return true;
    return false;
}

static struct question *ask_dns64(struct discovery *discovery, const struct walk *walk,
                                  size_t service)
{
    return client_ask_validated(
        discovery->dns, service_name(dns64_services[service], walk->level).text, GETDNS_RRTYPE_SRV);
}

static void ask_targets(struct discovery *discovery, const struct reply *reply, uint16_t type)
{
    for (size_t i = 0; i < reply->count; i++)
        if (!record_is_root(&reply->records[i]))
            client_ask_validated(discovery->dns, reply->records[i].name, type);
}

/* Completes `offer` from the SRV record, and returns the target's AAAA records. */
static const struct reply *read_target(struct discovery *discovery, const struct record *record,
                                       struct offer *offer)
{
    const struct reply *addresses = discovery_await(
        discovery, client_ask_validated(discovery->dns, record->name, GETDNS_RRTYPE_AAAA), "AAAA",
        record->name);

    offer->priority = record->priority;
    offer->weight = record->weight;
    text_format(offer->source, sizeof offer->source, "%s", record->name);
    offer_depend_on(offer, addresses, "AAAA record of", record->name);
    if (addresses->count == 0 && addresses->result != RESULT_FAILED)
        discovery_note(discovery, "the SRV target %s has no AAAA record", record->name);
    return addresses;
}

static struct in_addr read_translator(struct discovery *discovery, const char *target)
{
    const struct reply *reply =
        question_await(client_ask_validated(discovery->dns, target, GETDNS_RRTYPE_A), NEVER);

    discovery->findings->translators_unknown |= reply->result == RESULT_FAILED;
    return reply->count > 0 && reply->security == SECURITY_SECURE ? reply->records[0].address.v4
                                                                  : (struct in_addr){0};
}

static void add_pools(struct discovery *discovery, const struct walk *walk,
                      const struct record *record)
{
    struct offer offer = walk->terms;
    const struct reply *addresses = read_target(discovery, record, &offer);

    for (size_t i = 0; i < addresses->count; i++) {
        const struct in6_addr *address = &addresses->records[i].address.v6;
        struct pool pool = {.offer = offer};

        if (!srv_pool_read(record->port, address, &pool)) {
            discovery_note(discovery, "%s, the address of %s, holds neither 192.0.0.170 nor .171",
                           ip6_text(address).text, record->name);
            continue;
        }
        if (!IN6_IS_ADDR_MULTICAST(address))
            pool.translator = read_translator(discovery, record->name);
        catalog_add_pool(&discovery->findings->catalog, &pool);
    }
}

static void add_denial(struct discovery *discovery, const struct walk *walk,
                       const struct record *record)
{
    struct offer *denial = &discovery->findings->catalog.denial;

    discovery_note(discovery, "%s says that it has no NAT64 (priority %u%s)", walk->level,
                   record->priority, walk->terms.trust == TRUST_DNSSEC ? "" : ", not validated");
    if (walk->terms.trust != TRUST_DNSSEC ||
        (denial->expires && denial->priority <= record->priority))
        return;
    *denial = walk->terms;
    denial->priority = record->priority;
}

static void add_dns64_servers(struct discovery *discovery, const struct walk *walk, size_t service)
{
    struct service_name name = service_name(dns64_services[service], walk->level);
    const struct reply *reply =
        discovery_await(discovery, ask_dns64(discovery, walk, service), "SRV", name.text);

    for (size_t i = 0; i < reply->count; i++) {
        struct dns64_server server = {walk->terms, .port = reply->records[i].port,
                                      .tcp = service == 1};

        if (record_is_root(&reply->records[i]))
            continue;
        offer_depend_on(&server.offer, reply, "SRV record", name.text);

        const struct reply *addresses = read_target(discovery, &reply->records[i], &server.offer);

        if (server.port == 0)
            offer_reject(&server.offer, "its port is 0");
        for (size_t j = 0; j < addresses->count; j++) {
            server.address = addresses->records[j].address.v6;
            if (ip6_may_be_a_peer(&server.address))
                catalog_add_dns64(&discovery->findings->catalog, &server);
            else
                discovery_note(discovery, "%s cannot be a DNS64 server's address",
                               ip6_text(&server.address).text);
        }
    }
}

static void ask_all_targets(struct discovery *discovery, const struct walk *walks)
{
    for (size_t i = 0; i < discovery->domain_count; i++) {
        if (!names_a_target(walks[i].reply))
            continue;
        ask_targets(discovery, walks[i].reply, GETDNS_RRTYPE_AAAA);
        ask_targets(discovery, walks[i].reply, GETDNS_RRTYPE_A);
        for (size_t service = 0; service < COUNT_OF(dns64_services); service++)
            ask_dns64(discovery, &walks[i], service);
    }
    for (size_t i = 0; i < discovery->domain_count; i++)
        for (size_t service = 0;
             names_a_target(walks[i].reply) && service < COUNT_OF(dns64_services); service++)
            ask_targets(discovery, question_await(ask_dns64(discovery, &walks[i], service), NEVER),
                        GETDNS_RRTYPE_AAAA);
}

static void add_offers(struct discovery *discovery, struct walk *walk)
{
    text_format(walk->terms.domain, sizeof walk->terms.domain, "%s", walk->level);
    for (size_t i = 0; i < walk->reply->count; i++) {
        const struct record *record = &walk->reply->records[i];

        (record_is_root(record) ? add_denial : add_pools)(discovery, walk, record);
    }
    for (size_t service = 0; names_a_target(walk->reply) && service < COUNT_OF(dns64_services);
         service++)
        add_dns64_servers(discovery, walk, service);
}

static const char *start(struct probe *probe)
{
    return probe->discovery->can_validate ? NULL : "nothing can be validated";
}

/* Each stage asks all of its questions before it waits for any. */
static void finish(struct probe *probe)
{
    struct discovery *discovery = probe->discovery;
    struct walk *walks = must(calloc(MAX_LOCAL_DOMAINS, sizeof *walks));

    domains_collect(discovery);
    for (size_t i = 0; i < discovery->domain_count; i++)
        walk_start(discovery->dns, &discovery->domains[i]);
    for (size_t i = 0; i < discovery->domain_count; i++)
        walks[i] = walk_finish(discovery, &discovery->domains[i]);
    ask_all_targets(discovery, walks);
    for (size_t i = 0; i < discovery->domain_count; i++)
        if (walks[i].reply)
            add_offers(discovery, &walks[i]);
    probe->heard = !discovery->findings->failed;
    free(walks);
}

const struct method_operations srv_method = {.id = METHOD_SRV, .start = start, .finish = finish};
