#include "cli/command.h"
#include "paths.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

static const struct command *const commands[] = {
    &discover_command, &status_command, &run_command,   &lookup_command, &daemon_command,
    &serve_command,    &clat_command,   &check_command, &zone_command,   &export_command,
};

static void print_help(FILE *out)
{
    (void)fputs(
        "Usage: nat64srv COMMAND [ARGUMENTS]\n\n"
        "Finds the network's NAT64 prefix, so that IPv6-only hosts reach IPv4-only services.\n\n",
        out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        (void)fprintf(out, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
    (void)fputs("\n`nat64srv COMMAND --help` tells more, and `nat64srv --version` the version.\n"
                "Exit status: 0 good, 1 nothing found or a check failed, 2 bad usage or config.\n",
                out);
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0) {
        print_help(stdout);
        return EXIT_GOOD;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts("nat64srv " VERSION);
        return EXIT_GOOD;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[1], commands[i]->name) != 0)
            continue;
        /* getdns writes to TCP and TLS peers that may have gone. `run` passes signals on as is. */
        if (commands[i] != &run_command) {
            (void)signal(SIGPIPE, SIG_IGN);
            (void)signal(SIGCHLD, SIG_DFL); /* if it came ignored, children would go unreported */
        }
        current_command = commands[i];
        return commands[i]->run(argc - 1, argv + 1);
    }
    usage_error("unknown command \"%s\"", argv[1]);
}

int main(int argc, char **argv)
{
    int code = dispatch(argc, argv);

    if ((fflush(stdout) == 0 && !ferror(stdout)) || errno == EPIPE)
        return code;
    say("cannot write the output: %s", strerror(errno));
    return code ? code : EXIT_NOT_FOUND;
}
