#include "discovery/methods/ipv4only.h"

#include "discovery/link_exchange.h"
#include "dns/resolved.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_ADVERTISED = 4,
};

/* The resolvers that we ask as well as the discovery's own. */
struct resolver_list {
    struct client *of_programs; /* resolv.conf's, if discovery asks others */
    size_t advertised_count;
    struct advertised {
        struct client *client;
        struct in6_addr address;
        uint32_t ifindex;
    } advertised[MAX_ADVERTISED];
};

struct answers {
    struct question *ipv6;
    struct question *ipv4; /* NULL for ipv4only.arpa, whose addresses are known */
};

static struct answers ask(struct client *client, size_t resolver, const char *name)
{
    struct answers answers = {client_ask_one(client, resolver, name, GETDNS_RRTYPE_AAAA)};

    if (!name_equal(name, "ipv4only.arpa"))
        answers.ipv4 = client_ask_one(client, resolver, name, GETDNS_RRTYPE_A);
    return answers;
}

/* At least 1: with no resolver, one question is still asked, so that it fails with the reason. */
static size_t resolver_count(const struct client *client)
{
    return (size_t)latest((millis)client_resolvers(client)->count, 1);
}

static enum progress progress_of(struct answers answers)
{
    const struct question *ipv4 = answers.ipv4 ? answers.ipv4 : answers.ipv6;

    if (answers.ipv6->is_open || ipv4->is_open)
        return PROGRESS_WAITING;
    return reply_is_answer(&answers.ipv6->reply) && reply_is_answer(&ipv4->reply)
               ? PROGRESS_ANSWERED
               : PROGRESS_FAILED;
}

/* A well-known address that appears twice proves nothing; the other one then settles it. */
static bool find_prefix(struct answers answers, const struct in6_addr *address,
                        struct prefix *prefix)
{
    if (!answers.ipv4)
        return prefix_locate_well_known(address, prefix);
    for (size_t i = 0; i < answers.ipv4->reply.count; i++)
        if (prefix_locate(address, answers.ipv4->reply.records[i].address.v4, prefix) == 1)
            return true;
    return false;
}

/* Returns how many prefixes the answers show. */
static size_t read_prefixes(struct discovery *discovery, struct answers answers,
                            struct prefix prefixes[MAX_RECORDS])
{
    const struct reply *reply = &answers.ipv6->reply;
    size_t count = 0;

    for (size_t i = 0; i < reply->count && progress_of(answers) == PROGRESS_ANSWERED; i++)
        if (find_prefix(answers, &reply->records[i].address.v6, &prefixes[count]) &&
            !prefix_unicast_problem(&prefixes[count]))
            count++;
        else
            discovery_note(discovery, "%s, an address of %s, shows no usable prefix",
                           address_text(&reply->records[i].address).text, answers.ipv6->name);
    return count;
}

/* Many hosts list a spare resolver that is dead, or out of their reach. A resolver counts as a
 * spare if it gives no answer while another does, unless it has shown a prefix before. */
static bool is_idle_spare(const struct discovery *discovery, struct client *client, size_t resolver,
                          const char *name)
{
    const struct catalog *previous = discovery->options.previous;
    bool has_answer = false;

    for (size_t i = 0; i < resolver_count(client); i++)
        has_answer |= progress_of(ask(client, i, name)) == PROGRESS_ANSWERED;
    for (size_t i = 0; i < previous->pool_count; i++)
        if (previous->pools[i].offer.resolver ==
            endpoint_hash(&client_resolvers(client)->items[resolver]))
            return false;
    return has_answer && progress_of(ask(client, resolver, name)) != PROGRESS_ANSWERED;
}

static void list_prefixes_of(struct discovery *discovery, struct client *client, size_t resolver)
{
    const char *name = discovery->config->well_known_name;
    struct answers answers = ask(client, resolver, name);
    const struct catalog *previous = discovery->options.previous;
    struct prefix prefixes[MAX_RECORDS];
    size_t count = read_prefixes(discovery, answers, prefixes);

    progress_add(is_idle_spare(discovery, client, resolver, name) ? &discovery->spare_resolvers
                                                                  : &discovery->side_questions,
                 progress_of(answers));
    for (size_t i = 0; i < count; i++)
        catalog_add_resolver_prefix(&discovery->findings.catalog, &prefixes[i]);
    for (size_t i = 0;
         i < previous->resolver_prefix_count && progress_of(answers) != PROGRESS_ANSWERED; i++)
        catalog_add_resolver_prefix(&discovery->findings.catalog, &previous->resolver_prefixes[i]);
}

void ipv4only_list_resolver_prefixes(struct discovery *discovery)
{
    if (!discovery->asked_for_ipv4only)
        discovery->asked_for_ipv4only = must(calloc(1, sizeof(struct resolver_list)));

    struct resolver_list *list = discovery->asked_for_ipv4only;

    if ((discovery->config->resolver_count > 0 || discovery->options.network->vpn) &&
        !list->of_programs)
        list->of_programs =
            client_open(&discovery->client_options, &discovery->resolv_conf.resolvers);
    for (size_t i = 0; list->of_programs && i < resolver_count(list->of_programs); i++)
        list_prefixes_of(discovery, list->of_programs, i);
    for (size_t i = 0; i < resolver_count(discovery->dns); i++)
        list_prefixes_of(discovery, discovery->dns, i);
}

static struct offer terms_on(const struct discovery *discovery, uint32_t ifindex)
{
    struct offer terms = {.ifindex = ifindex,
                          .priority = (uint16_t)discovery->config->priorities[METHOD_IPV4ONLY],
                          .method = METHOD_IPV4ONLY};

    stpcpy(terms.source, discovery->config->well_known_name);
    return terms;
}

/* The host's resolver is mostly the one that the link advertises, and then tells nothing new. */
static bool is_advertised(const struct catalog *catalog, const struct pool *pool)
{
    for (const struct pool *other = catalog->pools; other < catalog->pools + catalog->pool_count;
         other++)
        if (other->offer.method == pool->offer.method && other->offer.ifindex &&
            prefix_equal(&other->prefix, &pool->prefix))
            return true;
    return false;
}

/* Returns how many there are. */
static size_t add_pools(struct discovery *discovery, struct answers answers, struct offer terms)
{
    struct catalog *catalog = &discovery->findings.catalog;
    struct prefix prefixes[MAX_RECORDS];
    size_t count = read_prefixes(discovery, answers, prefixes);

    for (size_t i = 0; i < count; i++) {
        struct pool pool = {terms, prefixes[i], .ipv4_length = NO_IPV4_LENGTH};

        pool.offer.expires = answers.ipv6->reply.expires;
        if (terms.method != METHOD_FALLBACK)
            pool.offer.order += (uint8_t)prefix_preference(&prefixes[i]);
        if (terms.ifindex || !is_advertised(catalog, &pool))
            catalog_add_pool(catalog, &pool);
    }
    return count;
}

static void add_advertised(struct discovery *discovery, const struct cached_announcement *cached)
{
    struct resolver_list *list = discovery->asked_for_ipv4only;
    const struct link *link = network_link(discovery->options.network, cached->sender.ifindex);
    const struct in6_addr *address = &cached->announcement.address;
    struct resolvers one = {1,
                            {{{AF_INET6, .v6 = *address}, .port = 53}},
                            .patience = discovery->resolv_conf.patience_for_one};

    if (!link || list->advertised_count == MAX_ADVERTISED)
        return;
    for (size_t i = 0; i < list->advertised_count; i++)
        if (list->advertised[i].ifindex == link->ifindex &&
            ip6_equal(&list->advertised[i].address, address))
            return;
    if (resolved_requires_tls()) {
        discovery_note(discovery, "the network's own resolvers are not asked, since "
                                  "systemd-resolved is set to use only TLS");
        return;
    }
    stpcpy(one.items[0].interface, link->name);
    list->advertised[list->advertised_count++] =
        (struct advertised){client_open(&discovery->client_options, &one), *address, link->ifindex};
}

/* A VPN's or a public resolver cannot know this network's prefix, so the resolvers that the links
 * advertise are asked too, each by its own link (RFC 8880, section 7.1). Returns how many pools
 * they give. */
static size_t ask_advertised(struct discovery *discovery, struct method_report *report)
{
    const struct announcement_cache *cache = &discovery->announcements;
    const struct resolver_list *list = discovery->asked_for_ipv4only;
    uint32_t answered_links = 0;
    uint32_t asked_links = 0;
    size_t found = 0;

    for (size_t i = 0; i < cache->count; i++)
        if (cache->items[i].announcement.kind == ANNOUNCED_RESOLVER)
            add_advertised(discovery, &cache->items[i]);
    for (size_t i = 0; i < list->advertised_count; i++) {
        struct answers answers =
            ask(list->advertised[i].client, 0, discovery->config->well_known_name);
        uint32_t link = discovery_link_bit(discovery, list->advertised[i].ifindex);

        found += add_pools(discovery, answers, terms_on(discovery, list->advertised[i].ifindex));
        asked_links |= link;
        answered_links |= progress_of(answers) == PROGRESS_ANSWERED ? link : 0;
        if (progress_of(answers) == PROGRESS_WAITING)
            report->progress = PROGRESS_WAITING;
    }
    /* A link that advertises no resolver any more has answered too. */
    for (enum method method = 0; method < METHOD_COUNT; method++)
        if (method != METHOD_PCP && discovery->exchanges[method])
            answered_links |= discovery->exchanges[method]->heard_links & ~asked_links;
    report->silent_links = ~answered_links;
    return found;
}

/* Notes a failure or a denial. `server` is NULL for the host's only resolver. */
static void take_note(struct discovery *discovery, struct answers answers, size_t found,
                      const char *server, enum progress *progress)
{
    const char *name = answers.ipv6->name;
    char subject[2 * NAME_SIZE];

    text_format(subject, sizeof subject, "%s%s%s", name, server ? " at " : "",
                server ? server : "");

    const struct reply *reply = discovery_answer(discovery, answers.ipv6, subject, progress);

    if (!reply || (answers.ipv4 && !discovery_answer(discovery, answers.ipv4, subject, progress)) ||
        found > 0)
        return;
    if (reply->result == RESULT_NXDOMAIN && !server)
        discovery_note_empty_result(discovery, OBSTACLE_NONE,
                                    "%s does not exist, so that method is not available", name);
    else
        discovery_note_empty_result(discovery, OBSTACLE_NONE, "%s shows no DNS64 at %s", name,
                                    server ? server : "the resolver");
}

/* A silent spare is not a failure, which would be retried within seconds. But the result must not
 * be kept for long either. */
static void note_idle_spare(struct discovery *discovery, struct answers answers, const char *server)
{
    progress_add(&discovery->spare_resolvers, progress_of(answers));
    discovery->findings.recheck_at = 0;
    if (progress_of(answers) == PROGRESS_FAILED)
        discovery_note(discovery, "%s gave no answer for %s", server, answers.ipv6->name);
}

/* One resolver's denial says nothing of another, so each is asked. Once one has answered, the
 * result waits for the others only as it does for a side question. */
static void ask_each(struct discovery *discovery, struct client *client, const char *name,
                     struct offer terms, struct method_report *report)
{
    size_t count = resolver_count(client);
    enum progress progress = PROGRESS_ANSWERED;
    bool has_answer = false;

    for (size_t i = 0; i < count; i++) {
        const struct endpoint *resolver = &client_resolvers(client)->items[i];
        struct endpoint_text server = endpoint_text(resolver);
        struct answers answers = ask(client, i, name);

        terms.resolver = endpoint_hash(resolver);
        if (terms.method == METHOD_FALLBACK)
            text_format(terms.source, sizeof terms.source, "%s", server.text);
        if (is_idle_spare(discovery, client, i, name))
            note_idle_spare(discovery, answers, server.text);
        else
            take_note(discovery, answers, add_pools(discovery, answers, terms),
                      count > 1 || terms.method == METHOD_FALLBACK ? server.text : NULL, &progress);
        if (progress_of(answers) == PROGRESS_ANSWERED)
            has_answer = true;
        else
            report->silent_resolvers[i] = terms.resolver;
        terms.order =
            (uint8_t)(terms.order + (terms.method == METHOD_FALLBACK ? 1 : PREFIX_PREFERENCES));
    }
    progress_add(has_answer ? &discovery->side_questions : &report->progress, progress);
}

struct method_report ipv4only_report(struct discovery *discovery)
{
    struct method_report report = {0};
    size_t advertised = ask_advertised(discovery, &report);

    /* Not resolv.conf's where `resolvers` is set: that may be a DNS64 which we feed. */
    ask_each(discovery, discovery->dns, discovery->config->well_known_name, terms_on(discovery, 0),
             &report);
    if (advertised > 0) {
        progress_add(&discovery->side_questions, report.progress);
        report.progress = PROGRESS_ANSWERED;
    }
    return report;
}

struct method_report ipv4only_ask_servers(struct discovery *discovery, struct client *servers,
                                          struct offer terms)
{
    struct method_report report = {0};

    ask_each(discovery, servers, "ipv4only.arpa", terms, &report);
    return report;
}
