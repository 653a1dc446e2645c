#include "clat/supervisor.h"
#include "cli/command.h"

static int clat(int argc, char **argv)
{
    static const struct option options[] = {{0}};

    next_option(argc, argv, ":", options);
    expect_arguments(argc, argv, 0, 0);
    load_config_or_exit();
    return clat_supervise();
}

const struct command clat_command = {
    "clat",
    "",
    "Give the host outgoing IPv4, by running clatd with the active prefix",
    "It needs root and clatd, stays in the foreground, and logs to stderr.\n"
    "To have it always, enable nat64srv-clat.service.\n",
    clat,
};
