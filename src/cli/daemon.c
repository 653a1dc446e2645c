#include "daemon/daemon.h"
#include "cli/command.h"

static int run_daemon(int argc, char **argv)
{
    static const struct option options[] = {{"verbose", no_argument, NULL, 'v'}, {0}};
    bool verbose = false;

    while (next_option(argc, argv, ":v", options) != -1)
        verbose = true;
    expect_arguments(argc, argv, 0, 0);
    return daemon_run(load_config_or_exit(), verbose);
}

const struct command daemon_command = {
    "daemon",
    "[-v]",
    "Keep the published state fresh as the network changes",
    "It stays in the foreground and logs to stderr. It reads the config again when the file\n"
    "changes, and on SIGHUP.\n\n"
    "  -v, --verbose  log each query and its verdict\n",
    run_daemon,
};
