#include "cli/command.h"
#include "server/server.h"

/* The first --listen or --allow replaces the config's whole list. Returns whether
 * --wait-for-config is given. */
static bool read_options(int argc, char **argv, struct config *config)
{
    static const struct option options[] = {{"listen", required_argument, NULL, 'l'},
                                            {"allow", required_argument, NULL, 'a'},
                                            {"wait-for-config", no_argument, NULL, 'w'},
                                            {0}};
    uint32_t given[2] = {0};
    bool waits = false;

    optind = 0;
    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        bool listens = option == 'l';

        waits |= option == 'w';
        if (option == 'w')
            continue;
        *(listens ? &config->listener_count : &config->allowed_count) = given[listens]++;

        const char *problem = (listens ? config_add_listener : config_add_allowed)(config, optarg);

        if (problem)
            usage_error("--%s \"%s\": %s", listens ? "listen" : "allow", optarg, problem);
    }
    expect_arguments(argc, argv, 0, 0);
    return waits;
}

static int serve(int argc, char **argv)
{
    static struct config scratch;
    bool waits = read_options(argc, argv, &scratch); /* first, for --help with a bad config */
    struct loaded_config *loaded = waits ? load_config_or_wait(NEVER) : load_config_or_exit();

    read_options(argc, argv, &loaded->config);
    if (loaded->config.listener_count == 0)
        config_add_listener(&loaded->config, "::1");
    return server_run(loaded);
}

const struct command serve_command = {
    "serve",
    "[--listen ADDRESS:PORT]... [--allow RANGE]... [--wait-for-config]",
    "Be a DNS64 server for programs that bypass libc",
    "It forwards to `resolvers`, or else to the network's.\n\n"
    "  --listen ADDRESS:PORT  for UDP and TCP; by default serve.listen, or else [::1]:53\n"
    "  --allow RANGE          clients to serve besides this host; by default serve.allow\n"
    "  --wait-for-config      wait for a bad config to be mended, and do not exit\n",
    serve,
};
