#include "daemon/probes.h"

#include <stdlib.h>
#include <string.h>

/* Takes the prefix's probe out of its slot, or makes a new one. */
static struct candidate_probe *take_probe(struct probes *probes, const struct pool *pool)
{
    struct candidate_probe *found = NULL;

    for (size_t i = 0; i < MAX_PROBED; i++) {
        found = probes->slots[i];
        if (found && prefix_equal(&found->probe.pool.prefix, &pool->prefix)) {
            probes->slots[i] = NULL;
            found->probe.pool = *pool;
            return found;
        }
    }
    found = must(calloc(1, sizeof *found));
    probe_open(&found->probe, probes->loop, pool, probes->on_end);
    return found;
}

void probes_follow(struct probes *probes, const struct nat64_health *health,
                   struct probe_orders orders)
{
    struct candidate_probe *kept[MAX_PROBED] = {0};

    for (size_t i = 0; i < health->count; i++) {
        const struct candidate *candidate = &health->candidates[i];

        kept[i] = take_probe(probes, &candidate->pool);
        if (orders.to_start & 1U << i)
            probe_start(&kept[i]->probe);
        else if (candidate->probe != PROBE_RUNNING)
            probe_reset(&kept[i]->probe);
        if (candidate->health != HEALTH_PRESUMED && kept[i]->logged == HEALTH_PRESUMED)
            say("the NAT64 of %s does not answer%s", prefix_text(&candidate->pool.prefix).text,
                candidate->health == HEALTH_REFUSED ? ", and a router has no route to it" : "");
        kept[i]->logged = candidate->health;
    }
    for (size_t i = 0; i < MAX_PROBED; i++) {
        if (probes->slots[i])
            probe_close(&probes->slots[i]->probe);
        free(probes->slots[i]);
    }
    memcpy(probes->slots, kept, sizeof kept);
}

bool probes_take_result(struct probes *probes, struct prefix *prefix, enum probe_result *result)
{
    for (size_t i = 0; i < MAX_PROBED && probes->slots[i]; i++) {
        struct nat64_probe *probe = &probes->slots[i]->probe;

        if (probe->result > PROBE_RUNNING) {
            *prefix = probe->pool.prefix;
            *result = probe->result;
            probe_reset(probe);
            return true;
        }
    }
    return false;
}
