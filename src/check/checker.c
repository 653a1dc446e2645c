#include "check/checker.h"

#include "dns/real_resolvers.h"
#include "dns/resolved.h"
#include "dns/trust_anchors.h"
#include "os/route_probe.h"

struct resolvers checker_usual_resolvers(const struct checker *checker)
{
    struct resolv_conf system;

    resolv_conf_read_for_dnssec(&system);
    return resolvers_in_use(&checker->loaded->config, &system);
}

void checker_open(struct checker *checker, const struct resolvers *resolvers)
{
    getdns_list *anchors = anchors_load(&checker->loaded->config, checker->anchor_problem);

    if (anchors)
        *checker->anchor_problem = '\0';
    loop_open(&checker->loop);
    checker->client_options = (struct client_options){.loop = &checker->loop};
    checker->dns = client_open(&checker->client_options, resolvers);
    checker->validator = validator_open(&checker->client_options, checker->dns, anchors);
}

const struct reply *fetch_validated(struct checker *checker, const char *name, uint16_t type)
{
    struct question *question = client_ask(checker->dns, name, type, true);

    while (!validator_judge(checker->validator, question))
        loop_step(&checker->loop);
    return &question->reply;
}

bool resolvers_are_unroutable(const struct resolvers *resolvers)
{
    for (size_t i = 0; i < resolvers->count; i++) {
        const struct address *address = &resolvers->items[i].address;

        if (address->family != AF_INET || kernel_routes.to_ipv4(address->v4, NULL) > ROUTE_DEAD)
            return false;
    }
    return resolvers->count > 0;
}

enum cause cause_of_no_answer(const struct checker *checker, const struct reply *reply)
{
    if (resolvers_are_unroutable(client_resolvers(checker->dns)))
        return CAUSE_RESOLVERS_ALL_IPV4;
    return reply->needs_tcp ? CAUSE_RESOLVER_LACKS_TCP : CAUSE_RESOLVER_FAILS;
}

void run_probes(struct checker *checker, struct nat64_probe *probes, const struct pool *pools,
                size_t count)
{
    for (size_t i = 0; i < count; i++) {
        probe_open(&probes[i], &checker->loop, &pools[i], NULL);
        probe_start(&probes[i]);
    }
    for (size_t i = 0; i < count; i++)
        while (probes[i].result == PROBE_RUNNING)
            loop_step(&checker->loop);
}

bool nat64_is_answering(struct checker *checker, const struct prefix *prefix)
{
    struct nat64_probe probe;

    run_probes(checker, &probe, &(struct pool){.prefix = *prefix}, 1);
    probe_close(&probe);
    return probe_is_answer(probe.result);
}
