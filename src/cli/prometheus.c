#include "cli/prometheus.h"

#include "net/clat_status.h"

#include <stdio.h>

static void describe(const char *metric, const char *type, const char *help)
{
    printf("# HELP nat64srv_%s %s\n# TYPE nat64srv_%s %s\n", metric, help, metric, type);
}

static void print_numbers(const char *metric, const char *label, json_t *numbers)
{
    for (void *item = json_object_iter(numbers); item; item = json_object_iter_next(numbers, item))
        printf("nat64srv_%s{%s=\"%s\"} %" JSON_INTEGER_FORMAT "\n", metric, label,
               json_object_iter_key(item), json_integer_value(json_object_iter_value(item)));
}

static void print_worst_results(const struct report *report)
{
    json_auto_t *worst = must(json_object());

    for (enum level level = LEVEL_OK; level <= LEVEL_FAILED; level++)
        for (size_t i = 0; i < report->count; i++)
            if (report->findings[i].level == level)
                json_object_set_new(worst, cause_subject(report->findings[i].cause),
                                    json_integer(level));
    describe("check_result", "gauge", "Each check's worst result: 0 ok, 1 warning, 2 failed.");
    print_numbers("check_result", "check", worst);
}

static void print_clat(void)
{
    json_auto_t *status = clat_status_ask();
    const char *engine = clat_status_text(status, "engine");

    describe("clat_up", "gauge", "Whether our CLAT translates, and with which engine.");
    printf("nat64srv_clat_up{engine=\"%s\"} %d\n", engine, *engine != '\0');
    describe("clat_packets_total", "counter", "The CLAT's packets, by what became of them.");
    print_numbers("clat_packets_total", "outcome", json_object_get(status, "counters"));
}

void prometheus_print(const struct report *report, const struct diagnosis *host)
{
    print_worst_results(report);
    if (!host)
        return;

    const struct pool *active = host->active;

    describe("condition", "gauge", "1 for the condition that the host is in.");
    for (enum condition condition = 0; condition < CONDITION_COUNT; condition++)
        printf("nat64srv_condition{condition=\"%s\"} %d\n", condition_names[condition],
               condition == host->condition);
    describe("prefix_info", "gauge", "The active NAT64 prefix.");
    if (active)
        printf("nat64srv_prefix_info{prefix=\"%s\",method=\"%s\",trust=\"%s\"} 1\n",
               prefix_text(&active->prefix).text, method_names[active->offer.method],
               trust_names[active->offer.trust]);
    print_clat();
}
