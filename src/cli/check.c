#include "check/check.h"
#include "cli/command.h"
#include "cli/table.h"

#include <stdio.h>
#include <string.h>

static void print_results(const json_t *list)
{
    struct table table = {0};

    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        const char *result = json_string_value(json_object_get(item, "result"));
        const char *advice = json_string_value(json_object_get(item, "advice"));
        struct row *row = table_add_row(&table, strcmp(result, "ok") == 0        ? COLOUR_GOOD
                                                : strcmp(result, "warning") == 0 ? COLOUR_WARNING
                                                                                 : COLOUR_BAD);

        row_add(row, "%s", result);
        row_add(row, "%s", json_string_value(json_object_get(item, "check")));
        row_add(row, "%s", json_string_value(json_object_get(item, "message")));
        if (advice)
            text_format(row->remark, sizeof row->remark, "-> %s", advice);
    }
    table_print(&table);
}

static void print_conclusion(const struct diagnosis *diagnosis, const char *domain)
{
    unsigned count = diagnosis->failures ? diagnosis->failures : diagnosis->warnings;

    if (diagnosis->needs_no_prefix)
        printf("\nThe exit status is 1 since there is no prefix. The advice matters only on a "
               "network without IPv4.\n");
    else if (count > 0)
        printf("\n%u check%s %s; see the advice after \"->\".\n", count, count == 1 ? "" : "s",
               diagnosis->failures ? "failed" : "gave a warning");
    else if (domain)
        printf("\nAll is well: hosts can use these records if they have a signed PTR record under "
               "%s, or name it under `domains`.\n",
               domain);
    else
        printf("\nAll is well: names resolve, and the NAT64 translator answers.\n");
}

static int check(int argc, char **argv)
{
    static struct diagnosis diagnosis;
    bool json = read_json_option(argc, argv);
    char domain[NAME_SIZE];

    expect_arguments(argc, argv, 0, 1);
    if (optind < argc && domain_parse(argv[optind], domain))
        usage_error("\"%s\" is not a domain: %s", argv[optind], domain_parse(argv[optind], domain));

    const char *audited = optind < argc ? domain : NULL;
    bool has_config = check_run(&diagnosis, audited);

    if (json) {
        print_json(json_pack("{sb sb sO}", "ok", !diagnosis.failures, "needed",
                             !diagnosis.needs_no_prefix, "checks", diagnosis.list));
    } else {
        if (diagnosis.needs_no_prefix)
            printf("Nothing is needed here: this host has IPv4, and no NAT64 is in use.\n\n");
        print_results(diagnosis.list);
        print_conclusion(&diagnosis, audited);
    }
    if (!has_config)
        return EXIT_USAGE;
    return diagnosis.failures ? EXIT_NOT_FOUND : EXIT_GOOD;
}

const struct command check_command = {
    "check",
    "[--json] [DOMAIN]",
    "Diagnose this host, or audit an operator's records",
    "It says what to do about each fault. Warnings do not change the exit status.\n\n"
    "  --json  print JSON\n",
    check,
};
