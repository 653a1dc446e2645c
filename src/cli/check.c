#include "check/audit/audit.h"
#include "check/config.h"
#include "check/host/host.h"
#include "cli/command.h"
#include "cli/prometheus.h"
#include "cli/table.h"
#include "config/values.h"

#include <stdio.h>

/* At most one is set. With none, this host is checked. */
struct check_target {
    const char *config_path;
    const char *name;
    const struct in6_addr *address;
};

static void print_findings(const struct report *report, bool is_unneeded)
{
    static const enum colour colours[] = {COLOUR_GOOD, COLOUR_WARNING, COLOUR_BAD};
    struct table table = {0};

    for (const struct finding *finding = report->findings;
         finding < report->findings + report->count; finding++) {
        bool is_moot = is_unneeded && finding->cause == CAUSE_NO_PREFIX_BUT_IPV4;
        struct row *row = table_add_row(&table, is_moot ? COLOUR_NONE : colours[finding->level]);

        row_add(row, "%s", is_moot ? "unneeded" : level_names[finding->level]);
        row_add(row, "%s", cause_subject(finding->cause));
        row_add(row, "%s", finding_message(finding).text);
        if (finding->level != LEVEL_OK)
            text_format(row->remark, sizeof row->remark, "-> %s", finding_cure(finding).text);
    }
    table_print(&table);
}

static void print_conclusion(const struct diagnosis *host, const struct check_target *target)
{
    size_t failures = report_count(host->report, LEVEL_FAILED);
    size_t count = failures ? failures : report_count(host->report, LEVEL_WARNING);

    if (host->condition == CONDITION_UNNEEDED && failures)
        printf("\nThe exit status is 1 since there is no prefix; --allow-unneeded makes it 0. The "
               "advice matters only on a network without IPv4.\n");
    else if (count > 0)
        printf("\n%zu check%s %s; see the advice after \"->\".\n", count, count == 1 ? "" : "s",
               failures ? "failed" : "gave a warning");
    else if (target->name)
        printf("\nAll is well: hosts can use these records if they have a signed PTR record under "
               "%s, or name it under `domains`.\n",
               target->name);
    else if (target->address)
        printf("\nAll is well: a host with that address can use these records.\n");
    else if (host->condition == CONDITION_UNNEEDED)
        printf("\nAll is well: this host has IPv4.\n");
    else if (host->vpn_hides_nat64)
        printf("\nAll is well: names resolve, and a VPN carries IPv4.\n");
    else if (!target->config_path)
        printf("\nAll is well: names resolve, and the NAT64 answers.\n");
}

static void print_for_people(const struct diagnosis *host, const struct check_target *target)
{
    if (host->condition == CONDITION_UNNEEDED)
        printf("Nothing is needed here: %s.\n\n", host->reason);
    print_findings(host->report, host->condition == CONDITION_UNNEEDED);
    print_conclusion(host, target);
}

static json_t *describe_finding(const struct finding *finding)
{
    return json_pack("{ss ss ss ss ss?}", "check", cause_subject(finding->cause), "result",
                     level_names[finding->level], "cause", cause_name(finding->cause).text,
                     "message", finding_message(finding).text, "advice",
                     finding->level == LEVEL_OK ? NULL : finding_cure(finding).text);
}

/* `host` is NULL unless this host was checked. */
static json_t *describe(const struct report *report, const struct diagnosis *host)
{
    const struct pool *active = host ? host->active : NULL;
    json_t *checks = must(json_array());
    json_t *all =
        must(json_pack("{sb so}", "ok", !report_count(report, LEVEL_FAILED), "checks", checks));

    for (size_t i = 0; i < report->count; i++)
        json_array_append_new(checks, describe_finding(&report->findings[i]));
    if (host)
        json_object_update_new(
            all, json_pack("{ss ss? ss? ss? ss?}", "condition", condition_names[host->condition],
                           "cause", *host->reason ? host->reason : NULL, "prefix",
                           active ? prefix_text(&active->prefix).text : NULL, "method",
                           active ? method_names[active->offer.method] : NULL, "trust",
                           active ? trust_names[active->offer.trust] : NULL));
    return all;
}

static void audit(struct report *report, const struct loaded_config *loaded,
                  const struct check_target *target)
{
    static struct checker checker;

    checker = (struct checker){report, loaded};

    const struct resolvers resolvers = checker_usual_resolvers(&checker);

    checker_open(&checker, &resolvers);
    if (*checker.anchor_problem)
        REPORT(&checker, CAUSE_ANCHOR_MISSING, checker.anchor_problem);
    else if (target->name)
        audit_domain(&checker, target->name);
    else
        audit_client(&checker, target->address);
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
        {"json", no_argument, NULL, 'j'},         {"prometheus", no_argument, NULL, 'p'},
        {"strict", no_argument, NULL, 's'},       {"allow-unneeded", no_argument, NULL, 'u'},
        {"config", required_argument, NULL, 'c'}, {0},
    };
    static struct loaded_config loaded;
    static struct report report;
    static struct diagnosis host = {&report};
    struct check_target target = {0};
    bool json = false;
    bool prometheus = false;
    bool is_strict = false;
    bool allows_unneeded = false;

    for (int option; (option = next_option(argc, argv, ":", options)) != -1;) {
        json |= option == 'j';
        prometheus |= option == 'p';
        is_strict |= option == 's';
        allows_unneeded |= option == 'u';
        if (option == 'c')
            target.config_path = optarg;
    }
    expect_arguments(argc, argv, 0, target.config_path ? 0 : 1);
    if (json && prometheus)
        usage_error("choose one of --json and --prometheus");
    if (optind < argc)
        read_target(argv[optind], &target);

    bool has_config = check_config(&report, &loaded, target.config_path);
    bool is_of_host = !target.config_path && !target.name && !target.address;

    host.loaded = has_config ? &loaded : NULL;
    if (is_of_host)
        diagnose_host(&host);
    else if (has_config && !target.config_path)
        audit(&report, &loaded, &target);
    if (allows_unneeded && host.condition == CONDITION_UNNEEDED)
        excuse_unneeded(&report);
    if (json)
        print_json(describe(&report, is_of_host ? &host : NULL));
    else if (prometheus)
        prometheus_print(&report, is_of_host ? &host : NULL);
    else
        print_for_people(&host, &target);
    if (!has_config)
        return EXIT_USAGE;
    return report_count(&report, LEVEL_FAILED) ||
                   (is_strict && report_count(&report, LEVEL_WARNING))
               ? EXIT_NOT_FOUND
               : EXIT_GOOD;
}

const struct command check_command = {
    "check",
    "[OPTION...] [NAME|ADDRESS]",
    "Diagnose this host, or audit what a client would get",
    "It says what to do about each fault. A NAME is an operator's domain or a host's name, and an\n"
    "ADDRESS a client's IPv6 address.\n\n"
    "  --json            print JSON\n"
    "  --prometheus      print metrics for node_exporter's textfile collector\n"
    "  --strict          exit with 1 after a warning too\n"
    "  --allow-unneeded  pass on a network that has IPv4 and no NAT64\n"
    "  --config FILE     only validate that config, with no network and no root\n",
    check,
};
