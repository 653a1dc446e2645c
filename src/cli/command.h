/* What the commands share. */
#pragma once

#include "discovery/loaded_config.h"
#include "os/log.h"

#include <getopt.h>
#include <jansson.h>

struct command {
    const char *name;
    const char *arguments;
    const char *summary;
    const char *details;
    int (*run)(int argc, char **argv);
};

extern const struct command discover_command, status_command, run_command, lookup_command,
    daemon_command, serve_command, clat_command, check_command, zone_command, export_command;

/* Says it, points to the command's help, and exits with EXIT_USAGE. */
_Noreturn void usage_error(const char *format, ...) PRINTF_LIKE(1);

/* getopt_long that handles --help and bad options itself. Returns -1 at the end. */
int next_option(int argc, char **argv, const char *short_options, const struct option *options);

/* Exits unless the count of arguments after the options is in range. */
void expect_arguments(int argc, char **argv, int least, int most);

/* For commands whose only option is --json. */
bool read_json_option(int argc, char **argv);

/* Prints and frees it. */
void print_json(json_t *value);

/* Whose help the functions above show. */
extern const struct command *current_command;

/* Says what is wrong and exits with EXIT_USAGE. The result is static. */
struct loaded_config *load_config_or_exit(void);

/* For --wait-for-config. NULL if the config is still bad at the deadline. */
struct loaded_config *load_config_or_wait(millis deadline);
