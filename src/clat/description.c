#include "clat/description.h"

json_t *describe_clat(const char *engine, const struct plan *plan, const struct in6_addr *address)
{
    return must(json_pack("{ss ss ss ss}", "engine", engine, "ipv6_address", ip6_text(address).text,
                          "prefix", prefix_text(&plan->grant.pool.prefix).text, "uplink",
                          plan->uplink.name));
}

static json_t *describe_counters(const struct engine *engine)
{
    const struct translator_counters *slow = engine->counters;
    struct accelerator_counters fast = accelerator_count(&engine->accelerator);
    const struct {
        const char *name;
        uint64_t value;
    } rows[] = {
        {"sent", slow->sent + fast.sent},
        {"received", slow->received + fast.received},
        {"accelerated", fast.sent + fast.received},
        {"malformed", slow->dropped[SIIT_MALFORMED]},
        {"spoofed", slow->dropped[SIIT_SPOOFED]},
        {"untranslatable", slow->dropped[SIIT_UNTRANSLATABLE]},
        {"undeliverable", slow->dropped[SIIT_UNDELIVERABLE]},
        {"overflowed", slow->overflowed},
    };
    json_t *counters = must(json_object());

    for (size_t i = 0; i < COUNT_OF(rows); i++)
        json_object_set_new(counters, rows[i].name, json_integer((json_int_t)rows[i].value));
    return counters;
}

json_t *describe_engine(const struct engine *engine)
{
    const struct accelerator *accelerator = &engine->accelerator;
    json_t *status = describe_clat(accelerator->object ? "bpf" : "tun", &engine->plan,
                                   &engine->settings.address);

    json_object_set_new(status, "mtu", json_integer(plan_ipv4_mtu(&engine->plan)));
    json_object_set_new(
        status, "shared_ports",
        engine->settings.first_port
            ? json_pack("{si si}", "first", engine->settings.first_port, "last", UINT16_MAX)
            : json_null());
    json_object_set_new(status, "counters", describe_counters(engine));
    if (*accelerator->problem)
        json_object_set_new(status, "accelerator_problem", json_string(accelerator->problem));
    return status;
}

void describe_refusals(json_t *status, const struct plan *plan,
                       const struct resolver_trials *trials)
{
    const struct pool *pool = &plan->grant.pool;
    json_t *destinations = must(json_array());
    json_t *resolvers = must(json_array());

    for (size_t i = 0; i < pool->destination_count; i++)
        json_array_append_new(destinations,
                              json_sprintf("%s/%u", ip4_text(pool->destinations[i].base).text,
                                           pool->destinations[i].length));
    for (size_t i = 0; i < MAX_RESOLVERS; i++)
        if (resolver_trial_has_failed(&trials->items[i]))
            json_array_append_new(resolvers, json_string(ip4_text(trials->items[i].address).text));
    json_object_set_new(status, "destinations", destinations);
    json_object_set_new(status, "silent_resolvers", resolvers);
}

json_t *describe_obstacle(enum clat_obstacle obstacle)
{
    return must(
        json_pack("{ss}", "obstacle", clat_obstacle_code(obstacle ? obstacle : CLAT_HAS_FAILED)));
}

static bool is_passing(const struct lease *lease)
{
    return lease->obstacle == CLAT_UNTRIED || lease->obstacle == CLAT_PREFIX_UNKNOWN;
}

void log_lease_change(const struct lease *before, const struct lease *lease)
{
    const char *obstacle = clat_obstacle_text(lease->obstacle);

    if (lease->restart_at > before->restart_at)
        say("the CLAT has failed; starting it again in %d s", (int)(lease->restart_pause / 1000));
    else if (lease->state == LEASE_BOUND && before->obstacle)
        say("the CLAT is on");
    else if (lease->state == LEASE_HOLDING && before->state != LEASE_HOLDING)
        say("the CLAT keeps its route for up to %d s, though %s", (int)(HOLDING_TIME / 1000),
            obstacle);
    else if (!lease_has_route(lease) &&
             (lease_has_route(before) ||
              (lease->obstacle != before->obstacle && !is_passing(lease))))
        say("the CLAT is off: %s", obstacle);
}
