#include "cli/cli.h"
#include "cli/refresh.h"
#include "cli/report.h"
#include "state/reader.h"
#include "state/system.h"

#include <signal.h>
#include <unistd.h>

/* No helper may hold the lock for ever, whatever a resolver or a config that is a FIFO does. */
static const unsigned HELPER_SECONDS = 60;

static struct state state;

/* The libraries start us like this, with the helper lock held and every signal blocked. */
static int help_a_lookup(bool policy_only)
{
    static struct setup setup;
    char error[CONFIG_ERROR_SIZE];
    enum place_kind kind;
    sigset_t none;

    sigemptyset(&none);
    (void)signal(SIGALRM, SIG_DFL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    alarm(HELPER_SECONDS);
    if (state_read(&state, &kind) && (policy_only || state_is_current(&state, clock_now())))
        return EXIT_GOOD;
    if (!setup_load(&setup, error)) {
        refresh_give_up(&setup, error);
        return EXIT_USAGE;
    }
    return refresh_state(&setup, &(struct refresh_options){.policy_only = policy_only}, &state)
               ? EXIT_GOOD
               : EXIT_NOT_FOUND;
}

static int discover(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},
        {"verbose", no_argument, NULL, 'v'},
        {"on-demand", no_argument, NULL, 'o'},
        {"policy-only", no_argument, NULL, 'p'},
        {0},
    };
    struct refresh_options refresh = {0};
    bool json = false;

    for (int option; (option = next_option(argc, argv, ":v", options)) != -1;) {
        if (option == 'o' || option == 'p')
            return help_a_lookup(option == 'p');
        json |= option == 'j';
        refresh.verbose |= option == 'v';
    }
    expect_arguments(argc, argv, 0, 0);

    bool published = refresh_state(setup_load_or_exit(), &refresh, &state);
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
