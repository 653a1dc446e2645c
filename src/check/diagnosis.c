#include "check/diagnosis.h"

#include "dns/resolved.h"
#include "dns/trust_anchors.h"

#include <stdlib.h>

void found(struct checkup *checkup, enum level level, const char *advice, const char *format, ...)
{
    static const char *const names[] = {"ok", "skipped", "warning", "failed"};
    static const enum colour colours[] = {COLOUR_GOOD, COLOUR_NONE, COLOUR_WARNING, COLOUR_BAD};
    struct row *row = table_add_row(&checkup->table, colours[level]);
    char message[CELL_SIZE];
    va_list arguments;

    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    row_add(row, "%s", names[level]);
    row_add(row, "%s", checkup->subject);
    row_add(row, "%s", message);
    if (advice)
        text_format(row->remark, sizeof row->remark, "-> %s", advice);
    json_array_append_new(checkup->list,
                          json_pack("{ss ss ss ss?}", "check", checkup->subject, "result",
                                    names[level], "message", message, "advice", advice));
    checkup->failed |= level == LEVEL_FAILED;
}

const struct reply *fetch_validated(struct checkup *checkup, const char *name, uint16_t type)
{
    struct question *question = client_ask(checkup->validator.client, name, type, true);

    while (!validator_judge(&checkup->validator, question))
        loop_step(&checkup->loop);
    return &question->reply;
}

const char *resolver_advice(const struct reply *reply)
{
    return reply->needs_tcp ? "Let this host reach its resolver on TCP port 53, or name another "
                              "under `resolvers` in the config."
                            : "Check /etc/resolv.conf, or `resolvers` in the config.";
}

void report_missing_anchor(struct checkup *checkup, enum level level)
{
    checkup->subject = "trust anchor";
    found(checkup, level, "No SRV record can be used without one.", "%s", checkup->anchor_problem);
}

static bool check_config(struct checkup *checkup, struct setup *setup)
{
    char error[CONFIG_ERROR_SIZE];
    bool good = setup_load(setup, error);

    checkup->subject = "config";
    if (!good)
        found(checkup, LEVEL_FAILED, "Correct it; see nat64srv.yaml(5).", "%s", error);
    else
        found(checkup, LEVEL_OK, NULL, "%s %s", setup->path,
              setup->stamp ? "is valid" : "does not exist, so the defaults apply");
    return good;
}

static void check_network(struct checkup *checkup, const char *domain)
{
    const struct config *config = &checkup->setup->config;
    char error[CONFIG_ERROR_SIZE];
    getdns_list *anchors = anchors_load(config, error);
    struct resolv_conf system;

    resolv_conf_read_for_dnssec(&system);

    struct resolvers resolvers = resolvers_in_use(config, &system);

    checkup->anchor_problem = anchors ? NULL : error;
    loop_open(&checkup->loop);
    checkup->validator = (struct validator){
        client_open(&(struct client_options){.loop = &checkup->loop}, &resolvers), anchors};
    if (!domain)
        check_host(checkup);
    else if (anchors)
        check_domain(checkup, domain);
    else
        report_missing_anchor(checkup, LEVEL_FAILED);
    checkup->anchor_problem = NULL;
}

static int check(int argc, char **argv)
{
    static struct setup setup;
    static struct checkup checkup;
    bool json = read_json_option(argc, argv);
    char domain[NAME_SIZE];

    expect_arguments(argc, argv, 0, 1);
    if (optind < argc && name_normalise(argv[optind], domain))
        usage_error("\"%s\" is not a domain: %s", argv[optind],
                    name_normalise(argv[optind], domain));

    checkup = (struct checkup){.setup = &setup, .list = must(json_array())};

    bool has_config = check_config(&checkup, &setup);

    if (optind == argc)
        check_nsswitch(&checkup);
    if (has_config)
        check_network(&checkup, optind < argc ? domain : NULL);
    if (json)
        print_json(json_pack("{sb sO}", "ok", !checkup.failed, "checks", checkup.list));
    else
        table_print(&checkup.table);
    json_decref(checkup.list);
    free(checkup.table.rows);
    if (!has_config)
        return EXIT_USAGE;
    return checkup.failed ? EXIT_NOT_FOUND : EXIT_GOOD;
}

const struct command check_command = {
    "check",
    "[--json] [DOMAIN]",
    "Diagnose this host, or audit an operator's records",
    "It says what to do about each fault. Warnings do not change the exit status.\n\n"
    "  --json  print JSON\n",
    check,
};
