/* Loads bpf/accelerator.c. The CLAT works without it, so nothing here can fail. */
#pragma once

#include "bpf/accelerator_abi.h"
#include "clat/plan.h"
#include "clat/traffic_filter.h"
#include "clat/translator.h"
#include "core/text.h"

struct accelerator {
    struct bpf_object *object; /* NULL unless it is at work */
    struct traffic_filter on_tun;
    struct traffic_filter on_uplink;
    struct accelerator_counters earlier; /* of the objects before this one */
    char problem[MESSAGE_SIZE];          /* why the last start came to nothing, or empty */
    millis retry_at;
    millis pause;
};

/* Starts it, or puts back a filter that has gone. Returns when to call it again, or NEVER. For
 * other arguments than last time, but for `filter`, stop it first. */
millis accelerator_follow(struct accelerator *accelerator, const struct siit_mapping *mapping,
                          const struct peer_filter *filter, const struct plan *plan, uint32_t tun);
void accelerator_stop(struct accelerator *accelerator);
struct accelerator_counters accelerator_count(const struct accelerator *accelerator);

/* Takes the filter of an earlier run off whichever link has it. */
void accelerator_clean_up(void);
