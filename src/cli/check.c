#include "check/check.h"
#include "cli/command.h"
#include "cli/prometheus.h"
#include "cli/table.h"
#include "config/values.h"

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

static void print_conclusion(const struct diagnosis *diagnosis, const struct check_target *target)
{
    unsigned count = diagnosis->failures ? diagnosis->failures : diagnosis->warnings;

    if (diagnosis->condition == CONDITION_UNNEEDED)
        printf("\nThe exit status is 1 since there is no prefix. The advice matters only on a "
               "network without IPv4.\n");
    else if (count > 0)
        printf("\n%u check%s %s; see the advice after \"->\".\n", count, count == 1 ? "" : "s",
               diagnosis->failures ? "failed" : "gave a warning");
    else if (target->name)
        printf("\nAll is well: hosts can use these records if they have a signed PTR record under "
               "%s, or name it under `domains`.\n",
               target->name);
    else if (target->address)
        printf("\nAll is well: a host with that address can use these records.\n");
    else if (diagnosis->vpn_hides_nat64)
        printf("\nAll is well: names resolve, and a VPN carries IPv4.\n");
    else if (!target->config_path)
        printf("\nAll is well: names resolve, and the NAT64 translator answers.\n");
}

static void print_for_people(const struct diagnosis *diagnosis, const struct check_target *target)
{
    if (diagnosis->condition == CONDITION_UNNEEDED)
        printf("Nothing is needed here: %s.\n\n", diagnosis->cause);
    print_results(diagnosis->list);
    print_conclusion(diagnosis, target);
}

static json_t *describe(const struct diagnosis *diagnosis, bool is_of_host)
{
    const struct pool *active = diagnosis->active;
    json_t *report =
        must(json_pack("{sb sO}", "ok", !diagnosis->failures, "checks", diagnosis->list));

    if (is_of_host)
        json_object_update_new(
            report,
            json_pack("{ss ss? ss? ss? ss?}", "condition", condition_names[diagnosis->condition],
                      "cause", *diagnosis->cause ? diagnosis->cause : NULL, "prefix",
                      active ? prefix_text(&active->prefix).text : NULL, "method",
                      active ? offer_method_name(&active->offer) : NULL, "trust",
                      active ? trust_names[active->offer.trust] : NULL));
    return report;
}

static void read_target(const char *text, struct check_target *target)
{
    static struct address address;
    static char name[NAME_SIZE];
    const char *problem = domain_parse(text, name);

    if (address_parse(text, &address) && address.family == AF_INET6)
        target->address = &address.v6;
    else if (problem)
        usage_error("\"%s\" is not a domain or an IPv6 address: %s", text, problem);
    else
        target->name = name;
}

static int check(int argc, char **argv)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'},
        {"prometheus", no_argument, NULL, 'p'},
        {"strict", no_argument, NULL, 's'},
        {"config", required_argument, NULL, 'c'},
        {0},
    };
    static struct diagnosis diagnosis;
    struct check_target target = {0};
    bool json = false;
    bool prometheus = false;
    bool is_strict = false;

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        json |= option == 'j';
        prometheus |= option == 'p';
        is_strict |= option == 's';
        if (option == 'c')
            target.config_path = optarg;
    }
    expect_arguments(argc, argv, 0, target.config_path ? 0 : 1);
    if (json && prometheus)
        usage_error("choose one of --json and --prometheus");
    if (optind < argc)
        read_target(argv[optind], &target);

    bool has_config = check_run(&diagnosis, &target);
    bool is_of_host = !target.config_path && !target_is_audit(&target);

    if (json)
        print_json(describe(&diagnosis, is_of_host));
    else if (prometheus)
        prometheus_print(&diagnosis, is_of_host);
    else
        print_for_people(&diagnosis, &target);
    if (!has_config)
        return EXIT_USAGE;
    return diagnosis.failures || (is_strict && diagnosis.warnings) ? EXIT_NOT_FOUND : EXIT_GOOD;
}

const struct command check_command = {
    "check",
    "[OPTION...] [NAME|ADDRESS]",
    "Diagnose this host, or audit what a client would get",
    "It says what to do about each fault. A NAME is an operator's domain or a host's name, and an\n"
    "ADDRESS a client's IPv6 address.\n\n"
    "  --json         print JSON\n"
    "  --prometheus   print metrics for node_exporter's textfile collector\n"
    "  --strict       exit with 1 after a warning too\n"
    "  --config FILE  only validate that config, with no network and no root\n",
    check,
};
