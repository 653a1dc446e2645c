#include "cli/command.h"

#include "discovery/config_watch.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const struct command *current_command;

void usage_error(const char *format, ...)
{
    char message[1024];

    TEXT_FORMAT_ARGUMENTS(message, format);
    (void)fprintf(stderr, "nat64srv: %s\n", message);
    (void)fprintf(stderr, "Try `nat64srv %s%s--help`.\n",
                  current_command ? current_command->name : "", current_command ? " " : "");
    exit(EXIT_USAGE);
}

int next_option(int argc, char **argv, const char *short_options, const struct option *options)
{
    opterr = 0;

    int option = getopt_long(argc, argv, short_options, options, NULL);

    if (option != '?' && option != ':')
        return option;
    if (optopt == 'h' || strcmp(argv[optind - 1], "--help") == 0) {
        printf("Usage: nat64srv %s %s\n\n%s.\n\n%s", current_command->name,
               current_command->arguments, current_command->summary, current_command->details);
        exit(EXIT_GOOD);
    }
    if (option == ':')
        usage_error("%s needs a value", argv[optind - 1]);
    if (optopt && strncmp(argv[optind - 1], "--", 2) != 0)
        usage_error("unknown option \"-%c\"", optopt);
    usage_error("unknown option \"%s\"", argv[optind - 1]);
}

void expect_arguments(int argc, char **argv, int least, int most)
{
    if (argc - optind < least)
        usage_error("an argument is missing: nat64srv %s %s", current_command->name,
                    current_command->arguments);
    if (argc - optind > most)
        usage_error("unexpected argument \"%s\"", argv[optind + most]);
}

bool read_json_option(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    bool json = false;

    while (next_option(argc, argv, ":", options) != -1)
        json = true;
    return json;
}

void print_json(json_t *value)
{
    json_dumpf(must(value), stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    putchar('\n');
    json_decref(value);
}

static struct loaded_config loaded;

struct loaded_config *load_config_or_exit(void)
{
    char error[CONFIG_ERROR_SIZE];

    if (!loaded_config_read(&loaded, error)) {
        say("%s", error);
        exit(EXIT_USAGE);
    }
    if (*error)
        say("warning: %s", error);
    return &loaded;
}

struct loaded_config *load_config_or_wait(millis deadline)
{
    return config_await(&loaded, deadline) ? &loaded : NULL;
}
