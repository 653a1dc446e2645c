#include "discovery/methods/fallback.h"

#include "discovery/methods/ipv4only.h"
#include "discovery/ranking.h"
#include "dns/beneath_vpn.h"

#include <string.h>

_Static_assert((int)MAX_FALLBACKS <= (int)MAX_RESOLVERS, "one client asks them all");

/* So that a later server's prefix is not used just because its answer came first. */
static const millis WAIT_FOR_ALL = 300;

static bool has_prefix(const struct discovery *discovery)
{
    return discovery->config->prefix_count > 0 ||
           catalog_active_pool(&discovery->findings.catalog, discovery->now);
}

static struct client *open_servers(const struct discovery *discovery)
{
    const struct fallback *fallback = &discovery->config->fallback;
    struct resolvers servers = {fallback->server_count, .are_configured = true,
                                .patience = discovery->resolv_conf.patience_for_one};

    memcpy(servers.items, fallback->servers, sizeof fallback->servers);
    resolvers_route_beneath_vpn(&servers, discovery->options.network->vpn);
    return client_open(&discovery->client_options, &servers);
}

/* True while an answer is awaited. */
static bool ask_all(const struct discovery *discovery)
{
    bool is_open = false;

    for (size_t i = 0; i < discovery->config->fallback.server_count; i++)
        is_open |=
            client_ask_one(discovery->fallback_servers, i, "ipv4only.arpa", GETDNS_RRTYPE_AAAA)
                ->is_open;
    return is_open;
}

struct method_report fallback_report(struct discovery *discovery)
{
    const struct fallback *fallback = &discovery->config->fallback;
    bool asks_servers = fallback_may_ask_servers(discovery->config, discovery->options.network) &&
                        (discovery->options.network_is_silent || !has_prefix(discovery));
    struct offer terms = {.method = METHOD_FALLBACK, .priority = UINT16_MAX};

    if (!network_is_online(discovery->options.network))
        return (struct method_report){PROGRESS_ANSWERED};
    for (size_t i = 0; i < fallback->prefix_count; i++, terms.order++) {
        struct pool pool = {terms, fallback->prefixes[i], .ipv4_length = NO_IPV4_LENGTH};

        pool.offer.expires = NEVER;
        pool.offer.trust = TRUST_CONFIG;
        stpcpy(pool.offer.source, "config");
        catalog_add_pool(&discovery->findings.catalog, &pool);
    }
    if (!asks_servers)
        return (struct method_report){PROGRESS_ANSWERED};
    if (!discovery->fallback_servers) {
        discovery->fallback_servers = open_servers(discovery);
        discovery->fallback_asked = discovery->now;
    }
    if (discovery->now < discovery->fallback_asked + WAIT_FOR_ALL && ask_all(discovery)) {
        timer_advance(&discovery->step, discovery->fallback_asked + WAIT_FOR_ALL);
        return (struct method_report){PROGRESS_WAITING};
    }
    return ipv4only_ask_servers(discovery, discovery->fallback_servers, terms);
}
