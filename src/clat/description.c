#include "clat/description.h"

static json_t *describe(const char *engine, const struct plan *plan, const struct in6_addr *address)
{
    char uplink[IF_NAMESIZE] = "";
    char printable[4 * IF_NAMESIZE];

    if_indextoname(plan->uplink.ifindex, uplink);
    text_format(printable, sizeof printable, "%s", uplink);
    return must(json_pack("{ss ss ss ss}", "engine", engine, "ipv6_address", ip6_text(address).text,
                          "prefix", prefix_text(&plan->pool.prefix).text, "uplink", printable));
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
    json_t *status =
        describe(accelerator->object ? "bpf" : "tun", &engine->plan, &engine->settings.address);

    json_object_set_new(status, "mtu", json_integer(plan_ipv4_mtu(&engine->plan)));
    json_object_set_new(status, "counters", describe_counters(engine));
    if (*accelerator->problem)
        json_object_set_new(status, "accelerator_problem", json_string(accelerator->problem));
    return status;
}

json_t *describe_clatd(const struct clatd *clatd)
{
    return describe("clatd", &clatd->plan, clatd_address(clatd));
}
