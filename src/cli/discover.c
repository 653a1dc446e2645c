#include "cli/command.h"
#include "cli/state_report.h"
#include "discovery/refresh.h"

static int discover(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},
        {"verbose", no_argument, NULL, 'v'},
        {"on-demand", no_argument, NULL, 'o'},
        {"policy-only", no_argument, NULL, 'p'},
        {0},
    };
    static struct state state;
    struct refresh_options refresh = {.on_request = true};
    bool json = false;

    for (int option; (option = next_option(argc, argv, ":v", options)) != -1;) {
        if (option == 'o' || option == 'p')
            return refresh_as_helper(
                &(struct refresh_options){.policy_only = option == 'p', .keeps_listening = true});
        json |= option == 'j';
        refresh.verbose |= option == 'v';
    }
    expect_arguments(argc, argv, 0, 0);

    bool published = refresh_state(load_config_or_exit(), &refresh, &state);
    int code = report_state(&state, json);

    return published ? code : EXIT_NOT_FOUND;
}

const struct command discover_command = {
    "discover",
    "[-v] [--json]",
    "Look for NAT64 prefixes now, publish the result and print it",
    "  -v, --verbose  show each query and its verdict, on stderr\n"
    "      --json     print JSON\n",
    discover,
};
