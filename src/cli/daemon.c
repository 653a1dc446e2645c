#include "daemon/daemon.h"
#include "cli/command.h"

static int run_daemon(int argc, char **argv)
{
    static const struct option options[] = {{"verbose", no_argument, NULL, 'v'},
                                            {"no-wait", no_argument, NULL, 'n'},
                                            {"wait-for-config", no_argument, NULL, 'w'},
                                            {0}};
    struct daemon_options chosen = {0};
    bool waits = false;

    for (int option; (option = next_option(argc, argv, ":v", options)) != -1;) {
        chosen.verbose |= option == 'v';
        chosen.is_ready_at_once |= option == 'n';
        waits |= option == 'w';
    }
    expect_arguments(argc, argv, 0, 0);
    return daemon_run(waits ? load_config_or_wait(NEVER) : load_config_or_exit(), chosen);
}

const struct command daemon_command = {
    "daemon",
    "[-v] [--no-wait] [--wait-for-config]",
    "Keep the published state fresh as the network changes",
    "It stays in the foreground and logs to stderr. It reads the config again when the file\n"
    "changes, and on SIGHUP.\n\n"
    "  -v, --verbose          log each query and its verdict\n"
    "      --no-wait          tell systemd that it is ready before the first discovery has ended\n"
    "      --wait-for-config  wait for a bad config to be mended, and do not exit\n",
    run_daemon,
};
