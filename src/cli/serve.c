#include "cli/command.h"
#include "server/server.h"

/* The first --listen or --allow replaces the config's whole list. */
static void read_options(int argc, char **argv, struct config *config)
{
    static const struct option options[] = {
        {"listen", required_argument, NULL, 'l'}, {"allow", required_argument, NULL, 'a'}, {0}};
    uint32_t given[2] = {0};

    optind = 0;
    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        bool listens = option == 'l';

        *(listens ? &config->listener_count : &config->allowed_count) = given[listens]++;

        const char *problem = (listens ? config_add_listener : config_add_allowed)(config, optarg);

        if (problem)
            usage_error("--%s \"%s\": %s", listens ? "listen" : "allow", optarg, problem);
    }
    expect_arguments(argc, argv, 0, 0);
}

static int serve(int argc, char **argv)
{
    static struct config scratch;

    read_options(argc, argv, &scratch); /* so that --help works even with a bad config */

    struct loaded_config *loaded = load_config_or_exit();

    read_options(argc, argv, &loaded->config);
    if (loaded->config.listener_count == 0)
        config_add_listener(&loaded->config, "::1");
    return server_run(loaded);
}

const struct command serve_command = {
    "serve",
    "[--listen ADDRESS:PORT]... [--allow RANGE]...",
    "Be a DNS64 server for programs that bypass libc",
    "It forwards to `resolvers`, or else to the network's.\n\n"
    "  --listen ADDRESS:PORT  for UDP and TCP; by default serve.listen, or else [::1]:53\n"
    "  --allow RANGE          clients to serve besides this host; by default serve.allow\n",
    serve,
};
