#include "check/diagnosis.h"

#include "os/route_probe.h"

#include <string.h>

const char *const condition_names[CONDITION_COUNT] = {
    "healthy", "silent", "unproven", "backup", "fallback", "faulty", "no-prefix", "unneeded"};
const char *const level_names[LEVEL_FAILED + 1] = {"ok", "warning", "failed"};

void set_condition(struct diagnosis *run, enum condition condition, const char *format, ...)
{
    if (condition <= run->condition)
        return;
    run->condition = condition;
    TEXT_FORMAT_ARGUMENTS(run->cause, format);
}

void run_probes(struct diagnosis *run, struct translator_probe *probes, const struct pool *pools,
                size_t count)
{
    for (size_t i = 0; i < count; i++) {
        probe_open(&probes[i], &run->loop, &pools[i], NULL);
        probe_start(&probes[i]);
    }
    for (size_t i = 0; i < count; i++)
        while (probes[i].result == PROBE_RUNNING)
            loop_step(&run->loop);
}

bool translator_answers(struct diagnosis *run, const struct prefix *prefix)
{
    struct translator_probe probe;

    run_probes(run, &probe, &(struct pool){.prefix = *prefix}, 1);
    probe_close(&probe);
    return probe_is_answer(probe.result);
}

void report(struct diagnosis *run, enum level level, const char *advice, const char *format, ...)
{
    char message[1024];

    TEXT_FORMAT_ARGUMENTS(message, format);
    json_array_append_new(run->list,
                          json_pack("{ss ss ss ss?}", "check", run->subject, "result",
                                    level_names[level], "message", message, "advice", advice));
    run->warnings += level == LEVEL_WARNING;
    run->failures += level == LEVEL_FAILED;
    if (level == LEVEL_FAILED)
        set_condition(run, CONDITION_FAULTY, "%s", message);
}

bool was_said(const struct diagnosis *run, const char *words)
{
    for (size_t i = 0; i < json_array_size(run->list); i++) {
        const json_t *item = json_array_get(run->list, i);

        if (json_string_value(json_object_get(item, "advice")) &&
            strstr(json_string_value(json_object_get(item, "message")), words))
            return true;
    }
    return false;
}

const struct reply *fetch_validated(struct diagnosis *run, const char *name, uint16_t type)
{
    struct question *question = client_ask(run->dns, name, type, true);

    while (!validator_judge(run->validator, question))
        loop_step(&run->loop);
    return &question->reply;
}

const char *advice_for_ipv4_resolvers(const struct resolvers *resolvers)
{
    for (size_t i = 0; i < resolvers->count; i++) {
        const struct address *address = &resolvers->items[i].address;

        if (address->family != AF_INET || kernel_routes.to_ipv4(address->v4, NULL) > ROUTE_DEAD)
            return NULL;
    }
    return resolvers->count == 0
               ? NULL
               : "Only IPv4 resolvers are named, and this host has no IPv4. Name an IPv6 one in "
                 "/etc/resolv.conf, or set `prefixes` and run `nat64srv clat`.";
}

const char *resolver_advice(const struct diagnosis *run, const struct reply *reply)
{
    const char *advice = advice_for_ipv4_resolvers(client_resolvers(run->dns));

    if (advice)
        return advice;
    return reply->needs_tcp ? "Let this host reach its resolver on TCP port 53, or name another "
                              "under `resolvers` in the config."
                            : "Check /etc/resolv.conf, or `resolvers` in the config.";
}

void report_missing_anchor(struct diagnosis *run, enum level level)
{
    run->subject = "trust anchor";
    report(run, level,
           "SRV records need one: install the root key (dns-root-data on Debian), or set "
           "`trust_anchors`.",
           "%s", run->anchor_problem);
}

struct entry decide_for_any_host(const struct catalog *catalog)
{
    struct entry entry = {.address = {AF_INET, .v4 = ANY_GLOBAL_IPV4}};

    decide_ipv4(&(struct rules){.catalog = catalog, .now = clock_now()}, &entry);
    return entry;
}
