#include "clat/supervisor.h"
#include "cli/command.h"

static int clat(int argc, char **argv)
{
    static const struct option options[] = {
        {"auto", no_argument, NULL, 'a'}, {"clean-up", no_argument, NULL, 'c'}, {0}};
    bool is_cautious = false;
    bool only_cleans = false;

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;)
        *(option == 'a' ? &is_cautious : &only_cleans) = true;
    expect_arguments(argc, argv, 0, 0);
    return only_cleans ? clat_clean_up() : clat_supervise(load_config_or_exit(), is_cautious);
}

const struct command clat_command = {
    "clat",
    "[--auto] [--clean-up]",
    "Give the host outgoing IPv4, by translating its packets into the active prefix",
    "  --auto      have an IPv4 route only while the NAT64 answers, and never run clatd\n"
    "  --clean-up  remove what a killed CLAT has left, and exit\n"
    "\n"
    "It needs root, stays in the foreground, and logs to stderr.\n"
    "nat64srv-clat.service runs it, and nat64srv-auto-clat.service runs it with --auto.\n",
    clat,
};
