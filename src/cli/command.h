/* What the commands share. */
#pragma once

#include "config/config.h"
#include "net/loop.h"

#include <getopt.h>
#include <jansson.h>

enum exit_code {
    EXIT_GOOD = 0,
    EXIT_NOT_FOUND = 1, /* or a check failed */
    EXIT_USAGE = 2,     /* or a bad config */
};

struct command {
    const char *name;
    const char *arguments;
    const char *summary;
    const char *details;
    int (*run)(int argc, char **argv);
};

extern const struct command discover_command, status_command, run_command, lookup_command,
    daemon_command, serve_command, check_command, zone_command, export_command;

/* Prints "nat64srv: ..." on stderr, as plain text whatever the arguments hold. */
void say(const char *format, ...) PRINTF_LIKE(1);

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

/* Tells the functions above whose help to show. */
void cli_set_command(const struct command *command);
