#include "server/server.h"

#include "core/hash.h"
#include "discovery/config_watch.h"
#include "discovery/refresh.h"
#include "dns/own_server.h"
#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "net/service_manager.h"
#include "server/route_watch.h"
#include "server/sockets.h"
#include "server/transaction.h"
#include "state/reader.h"
#include "state/snapshot.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

struct serving {
    struct loop loop;
    struct config config; /* with the command line's listen and allow */
    struct server server;
    struct timer check;
    struct config_watch config_watch;
    uint64_t catalog_hash;
    const char *upstream_problem; /* the last one that was logged */
    struct route_watch routes;
    pid_t helper;
};

/* If no resolvers are found, the old upstreams stay in use, unless systemd-resolved now requires
 * TLS. */
static void choose_upstreams(struct serving *serving)
{
    struct resolv_conf system;

    resolv_conf_read(&system);

    struct resolvers found = resolvers_in_use(&serving->config, &system);

    if (found.problem && found.problem != serving->upstream_problem)
        say("%s", found.problem);
    serving->upstream_problem = found.problem;
    if ((found.count > 0 || resolved_requires_tls()) &&
        upstreams_replace(&serving->server.upstreams, &found))
        cache_clear(&serving->server.cache);
}

/* The policy comes through the state, and `serve:` is read only at the start. */
static void on_config(void *context)
{
    struct serving *serving = context;
    const struct config *fresh = &serving->config_watch.loaded->config;
    struct config *config = &serving->config;

    memcpy(config->resolvers, fresh->resolvers, sizeof config->resolvers);
    config->resolver_count = fresh->resolver_count;
    config->policy.edns_prefix64 = fresh->policy.edns_prefix64;
    serving->server.upstreams.option_code = config->policy.edns_prefix64;
    cache_clear(&serving->server.cache);
}

/* Hashes only what shapes a reply, so that a refresh with no news keeps the cache. */
static uint64_t hash_of(const struct catalog *catalog, millis now)
{
    uint64_t hash = hash_bytes(catalog->strict, &catalog->policy, sizeof catalog->policy);

    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        hash = hash_bytes(hash, &catalog->resolver_prefixes[i].bits, sizeof(struct in6_addr));
    for (const struct pool *pool = catalog->pools; pool < catalog->pools + catalog->pool_count;
         pool++) {
        const uint32_t facts[] = {pool_standing(pool, now), pool->offer.order, pool->offer.method,
                                  pool->offer.ifindex, pool->prefix.length};

        hash = hash_bytes(hash, facts, sizeof facts);
        hash = hash_bytes(hash, &pool->prefix.bits, sizeof pool->prefix.bits);
        hash = hash_bytes(hash, pool->destinations,
                          pool->destination_count * sizeof *pool->destinations);
    }
    return hash;
}

static void on_routes(void *context, enum route_news news)
{
    struct serving *serving = context;

    client_forget_all();
    if (news == NEWS_OF_ROUTES) {
        cache_clear(&serving->server.cache);
        upstreams_reconnect(&serving->server.upstreams);
    }
}

/* Called before each batch of queries, so that no reply outlives the routes that it rests on. */
static void follow_routes(void *context)
{
    route_watch_read(&((struct serving *)context)->routes);
}

static void on_query(void *context, const struct dns_client *client, struct query *query)
{
    transaction_take_query(&((struct serving *)context)->server, client, query);
}

static void refresh_in_background(struct serving *serving)
{
    serving->helper = fork();
    if (serving->helper != 0)
        return;

    struct state_directory directory;

    closefrom(STDERR_FILENO + 1);
    _exit(directory_open_writable(&directory, directory_for_helper()) &&
                  directory_lock(&directory, "helper") >= 0
              ? refresh_as_helper(&(struct refresh_options){0})
              : EXIT_NOT_FOUND);
}

static void check(void *context)
{
    struct serving *serving = context;
    CLEANUP(snapshot_release) struct snapshot *snapshot = must(snapshot_reload());
    uint64_t catalog_hash = hash_of(&snapshot->state.catalog, clock_now());

    if (catalog_hash != serving->catalog_hash)
        cache_clear(&serving->server.cache);
    serving->catalog_hash = catalog_hash;
    choose_upstreams(serving);
    upstreams_reconsider(&serving->server.upstreams);
    if (serving->helper <= 0 && !phase_is_tended(state_phase(&snapshot->state, clock_now())))
        refresh_in_background(serving);
    transaction_close_spare_socket();
    timer_set(&serving->check, clock_now() + SECONDS(1));
}

static void on_signal(void *context, int number)
{
    struct serving *serving = context;

    if (number == SIGHUP)
        config_watch_reload(&serving->config_watch);
    else if (number == SIGTERM || number == SIGINT)
        event_base_loopbreak(serving->loop.base);
    else if (serving->helper > 0 && waitpid(serving->helper, NULL, WNOHANG) > 0)
        serving->helper = 0;
}

/* Each pending query may hold several sockets. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int server_run(struct loaded_config *loaded)
{
    static struct serving serving;
    static struct state state;
    static const struct reception reception = {&serving.config, follow_routes, on_query, &serving};
    struct server *server = &serving.server;

    serving.config = loaded->config;
    own_server_listens_at(serving.config.listeners, serving.config.listener_count);
    raise_descriptor_limit();
    state_obtain(loaded, true, &state);
    loop_open(&serving.loop);
    cache_open(&server->cache);
    server->upstreams.loop = &serving.loop;
    server->upstreams.option_code = serving.config.policy.edns_prefix64;
    if (!sockets_listen(&serving.loop, &reception))
        return EXIT_NOT_FOUND;
    choose_upstreams(&serving);
    /* Without `resolvers`, a network may bring some later. */
    if (server->upstreams.count == 0 && serving.config.resolver_count > 0)
        return EXIT_USAGE;
    if (!route_watch_start(&serving.routes, &serving.loop, on_routes, &serving)) {
        say("cannot follow the routes: %s", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    serving.config_watch = (struct config_watch){loaded, on_config, &serving};
    config_watch_start(&serving.config_watch, &serving.loop);
    service_watch_signals(&serving.loop, on_signal, &serving);
    timer_open(&serving.check, &serving.loop, check, &serving);
    check(&serving);
    service_notify("READY=1");
    event_base_dispatch(serving.loop.base);
    return EXIT_GOOD;
}
