#include "dns/real_resolvers.h"

#include "core/synthesis.h"
#include "dns/own_server.h"
#include "dns/resolved.h"
#include "lookup/hosts_file.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/route_probe.h"
#include "state/snapshot.h"

#include <string.h>

/* Returns true if it dropped any. */
static bool drop_own_server(struct resolvers *resolvers)
{
    size_t count = resolvers->count;

    resolvers->count = 0;
    for (size_t i = 0; i < count; i++)
        if (is_resolved_stub(&resolvers->items[i]) || !is_own_server(&resolvers->items[i]))
            resolvers->items[resolvers->count++] = resolvers->items[i];
    return resolvers->count < count;
}

/* Returns true if the list led to our server, directly or through systemd-resolved. */
static bool drop_ways_to_own_server(struct resolvers *resolvers)
{
    struct resolvers behind_stub = {0};
    bool dropped = drop_own_server(resolvers);

    if (resolvers->count == 0 || !is_resolved_stub(&resolvers->items[0]))
        return dropped;
    resolvers_read_list(RESOLVED_UPSTREAMS_PATH, &behind_stub);
    if (!drop_own_server(&behind_stub))
        return dropped;
    resolvers->count = 0;
    return true;
}

bool resolv_conf_leads_to_own_server(void)
{
    struct resolv_conf system;

    resolv_conf_read(&system);
    return drop_ways_to_own_server(&system.resolvers);
}

void resolvers_add_advertised(struct resolvers *resolvers, const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->advertised_count && resolvers->count < MAX_RESOLVERS; i++) {
        const struct advertised_resolver *advertised = &catalog->advertised[i];
        struct endpoint endpoint = {{AF_INET6, .v6 = advertised->address}, .port = 53};

        if (clock_now() < advertised->expires &&
            (!IN6_IS_ADDR_LINKLOCAL(&advertised->address) ||
             if_indextoname(advertised->ifindex, endpoint.interface)))
            resolvers->items[resolvers->count++] = endpoint;
    }
}

static void find_behind(struct resolvers *resolvers, const struct catalog *catalog)
{
    static const char *const lists[] = {RESOLVED_UPSTREAMS_PATH,
                                        "/run/NetworkManager/no-stub-resolv.conf",
                                        "/run/NetworkManager/resolv.conf"};

    if (resolved_requires_tls()) {
        resolvers->problem = "systemd-resolved is set to use only TLS, so the resolvers behind "
                             "`nat64srv serve` are not asked in clear; set `resolvers`";
        return;
    }
    for (size_t i = 0; i < COUNT_OF(lists) && resolvers->count == 0; i++) {
        resolvers_read_list(lists[i], resolvers);
        drop_ways_to_own_server(resolvers);
    }
    if (resolvers->count == 0)
        resolvers_add_advertised(resolvers, catalog);
    drop_own_server(resolvers);
}

static void translate_unreachable(struct resolvers *resolvers, const struct catalog *catalog)
{
    const struct rules rules = {.catalog = catalog, .now = clock_now()};

    for (size_t i = 0; i < resolvers->count; i++) {
        struct address *address = &resolvers->items[i].address;
        struct entry entry = {*address};

        if (address->family == AF_INET && kernel_routes.to_ipv4(address->v4, NULL) <= ROUTE_DEAD &&
            decide_ipv4(&rules, &entry) == VERDICT_SYNTHESISED)
            *address = (struct address){AF_INET6, .v6 = prefix_embed(entry.prefixes, address->v4)};
    }
}

struct resolvers resolvers_in_use(const struct config *config, const struct resolv_conf *system)
{
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());
    struct resolvers resolvers = system->resolvers;

    if (config->resolver_count > 0) {
        resolvers = (struct resolvers){.count = config->resolver_count, .are_configured = true};
        memcpy(resolvers.items, config->resolvers, sizeof resolvers.items);
        drop_own_server(&resolvers);
    } else if (drop_ways_to_own_server(&resolvers) && resolvers.count == 0) {
        find_behind(&resolvers, &snapshot->state.catalog);
    }
    if (resolvers.count == 0 && !resolvers.problem)
        resolvers.problem = "the only upstream known is this server itself (`nat64srv serve`); "
                            "name others under `resolvers`";
    translate_unreachable(&resolvers, &snapshot->state.catalog);
    resolvers.patience = resolvers_patience(system, resolvers.count);
    return resolvers;
}

bool name_is_in_hosts_file(const char *name)
{
    struct in6_addr address;

    return ip6_of_reverse_name(name, &address) ? hosts_file_has_address(&address)
                                               : hosts_file_has_name(name);
}

size_t resolvers_add_behind_resolved(struct resolvers *resolvers)
{
    struct resolvers upstreams = {0};
    bool asks_resolved = false;
    size_t added = 0;

    for (size_t i = 0; i < resolvers->count; i++)
        asks_resolved |= is_resolved_stub(&resolvers->items[i]);
    if (!asks_resolved || resolvers->are_configured || resolved_requires_tls())
        return 0;
    resolvers_read_list(RESOLVED_UPSTREAMS_PATH, &upstreams);
    drop_own_server(&upstreams);
    for (; added < upstreams.count && resolvers->count + added < MAX_RESOLVERS; added++)
        resolvers->items[resolvers->count + added] = upstreams.items[added];
    return added;
}
