/* The command: its options, its upstreams, and keeping a state to serve from. */
#include "cli/command.h"
#include "discovery/refresh.h"
#include "dns/resolvers.h"
#include "net/service_manager.h"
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
        relay_configure(&serving->server.relay, others, count, config->policy.edns_prefix64);
    return count > 0;
}

/* The policy comes through the state, and `serve:` is read only at the start. */
static void reload(struct serving *serving)
{
    static struct setup setup;
    struct config *config = &serving->config;
    char error[CONFIG_ERROR_SIZE];

    if (setup_load(&setup, error)) {
        memcpy(config->resolvers, setup.config.resolvers, sizeof config->resolvers);
        config->resolver_count = setup.config.resolver_count;
        config->policy.edns_prefix64 = setup.config.policy.edns_prefix64;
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

    struct place place;

    closefrom(STDERR_FILENO + 1);
    _exit(place_open_writable(&place, place_for_helper()) && place_lock(&place, "helper") >= 0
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

static void read_options(int argc, char **argv, struct config *given)
{
    static const struct option options[] = {
        {"listen", required_argument, NULL, 'l'}, {"allow", required_argument, NULL, 'a'}, {0}};

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        const char *problem =
            (option == 'l' ? config_add_listener : config_add_allowed)(given, optarg);

        if (problem)
            usage_error("--%s \"%s\": %s", option == 'l' ? "listen" : "allow", optarg, problem);
    }
    expect_arguments(argc, argv, 0, 0);
}

static void apply_options(const struct config *given, struct config *config)
{
    if (given->listener_count > 0) {
        memcpy(config->listeners, given->listeners, sizeof config->listeners);
        config->listener_count = given->listener_count;
    }
    if (given->allowed_count > 0) {
        memcpy(config->allowed, given->allowed, sizeof config->allowed);
        config->allowed_count = given->allowed_count;
    }
    if (config->listener_count == 0)
        config_add_listener(config, "::1");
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

static int serve(int argc, char **argv)
{
    static struct serving serving;
    static struct config given;
    static struct state state;
    struct server *server = &serving.server;

    read_options(argc, argv, &given);

    const struct setup *setup = setup_load_or_exit();

    serving.config = setup->config;
    serving.config_stamp = setup->stamp;
    serving.resolver_stamp = file_stamp(RESOLV_CONF_PATH);
    apply_options(&given, &serving.config);
    raise_descriptor_limit();
    state_obtain(setup, true, &state);
    loop_open(&serving.loop);
    server->relay.loop = &serving.loop;
    if (!choose_upstreams(&serving))
        return EXIT_USAGE;
    server->listener =
        gate_open(&server->gate, &serving.loop, &serving.config, transaction_begin, server);
    if (!server->listener) {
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

const struct command serve_command = {
    "serve",
    "[--listen ADDRESS:PORT]... [--allow RANGE]...",
    "Be a DNS64 server for programs that bypass libc",
    "It forwards to `resolvers`, or else to those in /etc/resolv.conf.\n\n"
    "  --listen ADDRESS:PORT  for UDP and TCP; by default serve.listen, or else [::1]:53\n"
    "  --allow RANGE          clients to serve besides this host; by default serve.allow\n",
    serve,
};
