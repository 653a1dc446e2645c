/* The prefix in a DNS64 resolver's answer for a name that has only A records (RFC 7050 and its
 * draft, draft-ietf-behave-nat64-discovery-heuristic-05). The answer also tells which addresses of
 * the host's own resolver are synthesised, so that part runs even when another method wins. */
#include "discovery/method.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_SOURCES = 6,
};

struct source {
    struct client *own_client; /* NULL for the discovery's */
    struct endpoint resolver;
    uint32_t ifindex; /* of the link that advertised it, or 0 */
    struct question *ipv6;
    struct question *ipv4; /* NULL for ipv4only.arpa, whose addresses are known */
};

struct sources {
    size_t count;
    struct source *configured; /* the discovery's resolvers */
    struct source *of_lookups; /* resolv.conf's; the same unless `resolvers` is set */
    struct source items[MAX_SOURCES];
};

static struct source *add_source(struct probe *probe, const struct endpoint *resolvers,
                                 size_t count, bool own_client)
{
    struct discovery *discovery = probe->discovery;
    struct sources *sources = probe->own;
    struct source *source = &sources->items[sources->count++];
    const char *name = discovery->config->well_known_name;
    struct client *client = discovery->dns;

    if (own_client)
        client = source->own_client =
            client_open(&discovery->loop, resolvers, count, NULL, discovery->options.verbose);
    source->resolver = resolvers[0];
    source->ipv6 = client_ask(client, name, GETDNS_RRTYPE_AAAA);
    if (!name_equal(name, "ipv4only.arpa"))
        source->ipv4 = client_ask(client, name, GETDNS_RRTYPE_A);
    return source;
}

static const char *start(struct probe *probe)
{
    const struct config *config = probe->discovery->config;
    const struct resolv_conf *system = &probe->discovery->resolv_conf;
    struct sources *sources = probe->own = must(calloc(1, sizeof *sources));

    sources->configured = sources->of_lookups =
        add_source(probe, system->resolvers, system->resolver_count, config->resolver_count > 0);
    if (config->resolver_count > 0)
        sources->configured = add_source(probe, config->resolvers, config->resolver_count, false);
    return NULL;
}

/* A VPN's or a public resolver cannot know this network's prefix (RFC 8880, section 7.1). */
static void ask_advertised(struct probe *probe, const struct posting *posting)
{
    struct sources *sources = probe->own;
    const struct link *link =
        network_link(probe->discovery->options.network, posting->sender.ifindex);
    struct endpoint resolver = {.address = {.family = AF_INET6, .v6 = posting->notice.address},
                                .port = 53};

    if (!link || sources->count == MAX_SOURCES)
        return;
    if (IN6_IS_ADDR_LINKLOCAL(&resolver.address.v6))
        stpcpy(resolver.interface, link->name);
    for (size_t i = 0; i < sources->count; i++)
        if (sources->items[i].ifindex == link->ifindex &&
            endpoint_equal(&sources->items[i].resolver, &resolver))
            return;
    add_source(probe, &resolver, 1, true)->ifindex = link->ifindex;
}

static bool is_pending(const struct question *question)
{
    return question && question_peek(question)->result == RESULT_PENDING;
}

static void update(struct probe *probe)
{
    const struct board *board = &probe->discovery->board;
    const struct sources *sources = probe->own;

    for (size_t i = 0; probe->can_win && i < board->count; i++)
        if (board->postings[i].notice.kind == NOTICE_RESOLVER)
            ask_advertised(probe, &board->postings[i]);
    probe->awaited = 0;
    for (size_t i = 0; i < sources->count; i++)
        probe->awaited += is_pending(sources->items[i].ipv6) || is_pending(sources->items[i].ipv4);
}

/* A well-known address that appears twice proves nothing; the other one then settles it. */
static bool find_prefix(const struct source *source, const struct in6_addr *address,
                        struct prefix *prefix)
{
    const struct reply *known = source->ipv4 ? question_peek(source->ipv4) : NULL;

    if (!known)
        return prefix_locate_well_known(address, prefix);
    for (size_t i = 0; i < known->count; i++)
        if (prefix_locate(address, known->records[i].address.v4, prefix) == 1)
            return true;
    return false;
}

/* Returns how many prefixes the source shows. */
static size_t read_source(struct probe *probe, const struct source *source, bool add_pools)
{
    struct discovery *discovery = probe->discovery;
    const struct reply *reply = question_peek(source->ipv6);
    size_t count = 0;

    for (size_t i = 0; i < reply->count; i++) {
        struct pool pool = {
            .offer = {.expires = reply->expires,
                      .ifindex = source->ifindex,
                      .priority = (uint16_t)discovery->config->priorities[METHOD_IPV4ONLY],
                      .method = METHOD_IPV4ONLY},
            .ipv4_length = NO_IPV4_LENGTH};

        if (!find_prefix(source, &reply->records[i].address.v6, &pool.prefix) ||
            prefix_unicast_problem(&pool.prefix)) {
            discovery_note(discovery, "%s, an address of %s, shows no usable prefix",
                           address_text(&reply->records[i].address).text,
                           discovery->config->well_known_name);
            continue;
        }
        count++;
        pool.offer.order = (uint8_t)prefix_preference(&pool.prefix);
        text_format(pool.offer.source, sizeof pool.offer.source, "%s",
                    discovery->config->well_known_name);
        if (!source->ifindex)
            catalog_add_resolver_prefix(&discovery->findings->catalog, &pool.prefix);
        if (add_pools)
            catalog_add_pool(&discovery->findings->catalog, &pool);
    }
    return count;
}

static void finish(struct probe *probe)
{
    struct discovery *discovery = probe->discovery;
    struct sources *sources = probe->own;
    const char *name = discovery->config->well_known_name;
    const struct catalog *previous = discovery->options.previous;
    size_t found = 0;

    probe->heard = true;
    for (size_t i = 0; i < sources->count; i++)
        if (sources->items[i].ifindex) {
            found += read_source(probe, &sources->items[i], true);
            probe->heard &= question_peek(sources->items[i].ipv6)->result > RESULT_FAILED;
        }
    probe->heard |= found > 0;
    read_source(probe, sources->of_lookups, false);
    read_source(probe, sources->configured, false);
    /* Only the discovery's resolvers give pools: resolv.conf may name a DNS64 that we feed. */
    if (probe->can_win && found == 0) {
        const struct reply *reply = question_await(sources->configured->ipv6, 0);

        discovery_account(discovery, reply, "AAAA", name);
        probe->heard &= reply->result != RESULT_FAILED;
        if (read_source(probe, sources->configured, true) == 0 && reply->result != RESULT_FAILED)
            discovery_note(discovery, "%s %s", name,
                           reply->result == RESULT_NXDOMAIN
                               ? "does not exist, so that method is not available"
                               : "shows no DNS64 at the resolver");
    }
    if (previous && question_peek(sources->of_lookups->ipv6)->result <= RESULT_FAILED)
        for (size_t i = 0; i < previous->resolver_prefix_count; i++)
            catalog_add_resolver_prefix(&discovery->findings->catalog,
                                        &previous->resolver_prefixes[i]);
    for (size_t i = 0; i < sources->count; i++)
        client_close(&sources->items[i].own_client);
    free(sources);
}

const struct method_operations ipv4only_method = {
    .id = METHOD_IPV4ONLY, .start = start, .update = update, .finish = finish};
