#include "cli/command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct command *current;

void cli_set_command(const struct command *command)
{
    current = command;
}

static void __attribute__((format(printf, 1, 0))) vsay(const char *format, va_list arguments)
{
    char message[1024];

    text_vformat(message, sizeof message, format, arguments);
    (void)fprintf(stderr, "nat64srv: %s\n", message);
}

void say(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsay(format, arguments);
    va_end(arguments);
}

void usage_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsay(format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "Try `nat64srv %s%s--help`.\n", current ? current->name : "",
                  current ? " " : "");
    exit(EXIT_USAGE);
}

static void print_command_help(const struct command *command)
{
    printf("Usage: nat64srv %s %s\n\n%s.\n\n%s", command->name, command->arguments,
           command->summary, command->details);
}

int next_option(int argc, char **argv, const char *short_options, const struct option *options)
{
    opterr = 0;

    int option = getopt_long(argc, argv, short_options, options, NULL);

    if (option != '?' && option != ':')
        return option;
    if (optopt == 'h' || strcmp(argv[optind - 1], "--help") == 0) {
        print_command_help(current);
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
        usage_error("an argument is missing: nat64srv %s %s", current->name, current->arguments);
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
