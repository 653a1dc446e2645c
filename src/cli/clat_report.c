#include "cli/clat_report.h"

#include "net/clat_status.h"
#include "net/ipv4_uplink.h"
#include "os/log.h"

#include <stdio.h>

struct clat_report clat_report_read(void)
{
    struct clat_report report = {0};
    struct ipv4_uplink uplink;
    json_t *status = clat_status_ask();
    enum clat_obstacle trouble = clat_status_obstacle(status, "holding");

    ipv4_uplink_read(&uplink, 0, NULL);
    report.obstacle = clat_status_obstacle(status, "obstacle");
    if (trouble)
        json_object_update_new(status, json_pack("{ss ss}", "holding", clat_obstacle_text(trouble),
                                                 "holding_code", clat_obstacle_code(trouble)));
    if (uplink.clat_link[0])
        report.running = must(json_pack("{ss ss}", "interface", uplink.clat_link, "address",
                                        ip4_text(uplink.clat_address).text));
    if (report.running && !report.obstacle)
        json_object_update(report.running, status);
    json_decref(status);
    return report;
}

static void print_counters(json_t *counters)
{
    const char *lead = "CLAT packets: ";

    for (void *item = json_object_iter(counters); item;
         item = json_object_iter_next(counters, item)) {
        json_int_t count = json_integer_value(json_object_iter_value(item));

        if (count > 0) {
            printf("%s%" JSON_INTEGER_FORMAT " %s", lead, count, json_object_iter_key(item));
            lead = ", ";
        }
    }
    if (*lead == ',')
        putchar('\n');
}

void clat_report_print(const struct clat_report *report)
{
    json_t *clat = report->running;

    if (!clat) {
        if (report->obstacle)
            printf("CLAT: off, as %s\n", clat_obstacle_text(report->obstacle));
        return;
    }
    printf("CLAT: %s on %s", clat_status_text(clat, "address"),
           clat_status_text(clat, "interface"));
    if (*clat_status_text(clat, "engine"))
        printf(", as %s on %s, engine %s", clat_status_text(clat, "ipv6_address"),
               clat_status_text(clat, "uplink"), clat_status_text(clat, "engine"));
    putchar('\n');
    print_counters(json_object_get(clat, "counters"));
    if (clat_status_first_port(clat))
        printf("note: the CLAT shares the host's IPv6 address, and uses its ports %u-65535\n",
               clat_status_first_port(clat));
    if (*clat_status_list(clat, "destinations").text)
        printf("note: the CLAT carries only %s, as PCP gives its prefix no other addresses\n",
               clat_status_list(clat, "destinations").text);
    if (*clat_status_list(clat, "silent_resolvers").text)
        printf("note: the CLAT refuses DNS queries to %s, which has not answered it\n",
               clat_status_list(clat, "silent_resolvers").text);
    if (*clat_status_text(clat, "holding"))
        printf("note: the CLAT keeps its route but is out of service, as %s\n",
               clat_status_text(clat, "holding"));
    if (*clat_status_text(clat, "accelerator_problem"))
        printf("note: the CLAT has no BPF accelerator, as %s\n",
               clat_status_text(clat, "accelerator_problem"));
}
