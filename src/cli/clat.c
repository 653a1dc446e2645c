#include "check/host/tunnel_loop.h"
#include "clat/lease_store.h"
#include "clat/service.h"
#include "cli/command.h"
#include "os/clock.h"

#include <stdio.h>

/* A lease from before the restart is held meanwhile, as through any other trouble. */
static struct loaded_config *wait_for_config(void)
{
    struct loaded_config *loaded = load_config_or_wait(clock_now() + HOLDING_TIME);

    if (loaded)
        return loaded;
    lease_store_discard();
    return load_config_or_wait(NEVER);
}

static int print_looped_server(const char *link)
{
    struct address server;

    if (!tunnel_loop_find(link, NULL, &server))
        return EXIT_NOT_FOUND;
    puts(address_text(&server).text);
    return EXIT_GOOD;
}

static int clat(int argc, char **argv)
{
    static const struct option options[] = {{"auto", no_argument, NULL, 'a'},
                                            {"clean-up", no_argument, NULL, 'c'},
                                            {"wait-for-config", no_argument, NULL, 'w'},
                                            {"wait-online", no_argument, NULL, 'o'},
                                            {"looped-server", required_argument, NULL, 'l'},
                                            {0}};
    const char *tunnel = NULL;
    bool is_cautious = false;
    bool only_cleans = false;
    bool waits = false;
    bool only_waits = false;

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        is_cautious |= option == 'a';
        only_cleans |= option == 'c';
        waits |= option == 'w';
        only_waits |= option == 'o';
        if (option == 'l')
            tunnel = optarg;
    }
    expect_arguments(argc, argv, 0, 0);
    if (tunnel)
        return print_looped_server(tunnel);
    if (only_waits)
        return clat_wait_online();
    if (only_cleans)
        return clat_clean_up();
    return clat_run(waits ? wait_for_config() : load_config_or_exit(), is_cautious);
}

const struct command clat_command = {
    "clat",
    "[--auto] [--wait-for-config] | --clean-up | --wait-online | --looped-server LINK",
    "Give the host outgoing IPv4, by translating its packets into the active prefix",
    "  --auto             add no route until the network announces the prefix or the NAT64\n"
    "                     answers, and never run clatd\n"
    "  --clean-up         remove what a killed CLAT has left, and exit\n"
    "  --wait-for-config  wait for a bad config to be mended, and do not exit\n"
    "  --wait-online      wait until a running CLAT has IPv4 or cannot get it, and exit\n"
    "  --looped-server LINK\n"
    "                     print the tunnel's server if that is routed into the tunnel, and exit\n"
    "\n"
    "It needs root, stays in the foreground, and logs to stderr.\n"
    "nat64srv-clat.service runs it, and nat64srv-auto-clat.service runs it with --auto.\n",
    clat,
};
