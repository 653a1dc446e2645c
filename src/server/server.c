#include "server/server.h"

#include "discovery/refresh.h"
#include "dns/resolvers.h"
#include "net/service_manager.h"
#include "os/environment.h"
#include "os/files.h"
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
    uint64_t config_stamp;
    uint64_t resolver_stamp;
    pid_t helper;
};

static bool is_this_server(const struct config *config, const struct endpoint *upstream)
{
    for (size_t i = 0; i < config->listener_count; i++) {
        const struct endpoint *listener = &config->listeners[i];
        bool takes_family =
            listener->address.family == AF_INET6 || upstream->address.family == AF_INET;

        if (endpoint_equal(listener, upstream) ||
            (listener->port == upstream->port && IN6_IS_ADDR_UNSPECIFIED(&listener->address.v6) &&
             takes_family && address_is_this_host(&upstream->address)))
            return true;
    }
    return false;
}

/* False, with the old upstreams still in use, if none but this server is named. */
static bool choose_upstreams(struct serving *serving)
{
    const struct config *config = &serving->config;
    struct endpoint others[MAX_RESOLVERS];
    struct resolv_conf system;
    size_t count = 0;

    resolv_conf_read(&system);

    struct resolvers named = resolvers_in_use(config, &system);

    for (size_t i = 0; i < named.count; i++)
        if (is_this_server(config, &named.items[i]))
            say("the upstream %s is this server itself; name others under `resolvers`",
                endpoint_text(&named.items[i]).text);
        else
            others[count++] = named.items[i];
    if (count > 0)
        upstreams_configure(&serving->server.upstreams, others, count,
                            config->policy.edns_prefix64);
    return count > 0;
}

/* The policy comes through the state, and `serve:` is read only at the start. */
static void reload(struct serving *serving)
{
    static struct loaded_config loaded;
    struct config *config = &serving->config;
    char error[CONFIG_ERROR_SIZE];

    if (loaded_config_read(&loaded, error)) {
        memcpy(config->resolvers, loaded.config.resolvers, sizeof config->resolvers);
        config->resolver_count = loaded.config.resolver_count;
        config->policy.edns_prefix64 = loaded.config.policy.edns_prefix64;
    } else {
        say("keeping the last good config: %s", error);
    }
    choose_upstreams(serving);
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
    uint64_t config_stamp = file_stamp(config_path());
    uint64_t resolver_stamp = file_stamp(RESOLV_CONF_PATH);

    if (config_stamp != serving->config_stamp ||
        (resolver_stamp != serving->resolver_stamp && !serving->config.resolver_count))
        reload(serving);
    serving->config_stamp = config_stamp;
    serving->resolver_stamp = resolver_stamp;
    if (serving->helper <= 0 && !state_is_current(&snapshot->state, clock_now()))
        refresh_in_background(serving);
    transaction_close_spare_socket();
    timer_set(&serving->check, clock_now() + SECONDS(1));
}

static void on_signal(void *context, int number)
{
    struct serving *serving = context;

    if (number == SIGHUP)
        reload(serving);
    else if (number == SIGTERM || number == SIGINT)
        event_base_loopbreak(serving->loop.base);
    else if (serving->helper > 0 && waitpid(serving->helper, NULL, WNOHANG) > 0)
        serving->helper = 0;
}

/* Each pending query may hold two sockets. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int server_run(const struct loaded_config *loaded)
{
    static struct serving serving;
    static struct state state;
    struct server *server = &serving.server;

    serving.config = loaded->config;
    serving.config_stamp = loaded->stamp;
    serving.resolver_stamp = file_stamp(RESOLV_CONF_PATH);
    raise_descriptor_limit();
    state_obtain(loaded, true, &state);
    loop_open(&serving.loop);
    server->upstreams.loop = &serving.loop;
    if (!choose_upstreams(&serving))
        return EXIT_USAGE;
    server->getdns =
        listener_open(&server->listener, &serving.loop, &serving.config, transaction_begin, server);
    if (!server->getdns) {
        say("cannot listen on %s%s: %s", endpoint_text(serving.config.listeners).text,
            serving.config.listener_count > 1 ? " and the others" : "", strerror(errno));
        return EXIT_NOT_FOUND;
    }
    service_watch_signals(&serving.loop, on_signal, &serving);
    timer_open(&serving.check, &serving.loop, check, &serving);
    check(&serving);
    for (size_t i = 0; i < serving.config.listener_count; i++)
        say("listening on %s", endpoint_text(&serving.config.listeners[i]).text);
    service_notify("READY=1");
    event_base_dispatch(serving.loop.base);
    return EXIT_GOOD;
}
