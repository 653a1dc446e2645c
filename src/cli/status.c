#include "cli/command.h"
#include "cli/state_report.h"
#include "discovery/loaded_config.h"
#include "state/reader.h"

#include <string.h>

static int status(int argc, char **argv)
{
    static struct state state;
    static struct loaded_config loaded;
    char error[CONFIG_ERROR_SIZE];
    bool json = read_json_option(argc, argv);
    enum directory_kind kind;

    expect_arguments(argc, argv, 0, 0);

    bool found = state_read(&state, &kind);
    bool is_valid = loaded_config_read(&loaded, error);
    /* As when root has read a config that this user cannot. */
    bool was_usable = found && state.discovered && state.config_stamp == loaded.stamp;

    if (!is_valid && !was_usable) {
        say("%s", error);
        /* A daemon goes on with its last good config, so its state is still what programs use. */
        if (!found || !state.from_daemon)
            return EXIT_USAGE;
    }
    if (!found)
        memset(&state, 0, sizeof state);
    state.from_daemon = state.from_daemon && state_has_living_daemon(kind);
    return report_state(&state, json);
}

const struct command status_command = {
    "status",
    "[--json]",
    "Print what is published and still valid, without sending anything",
    "  --json  print JSON\n",
    status,
};
