/* The one decision to leave the CLAT to clatd, and a lease that keeps clatd in step with the host.
 */
#pragma once

#include "clat/clatd/clatd.h"
#include "clat/host.h"

#include <jansson.h>

struct handover {
    struct host *host;
    struct clatd process;
    struct lease lease;
    bool has_failed;
    bool is_declined;
    struct plan failed_to_share_on; /* of our own CLAT, or all zeros */
};

/* The caller has cleaned up after an earlier clatd. Both structs must stay in place. */
void handover_open(struct handover *handover, struct host *host);

/* By the last survey, and what our own CLAT has found: if clatd is installed, and /etc/clatd.conf
 * has settings, or ours cannot serve the uplink, or must share the host's address and has no NAT
 * for that. */
bool handover_is_needed(struct handover *handover, const struct lease *own);

/* As the functions of clat/supervisor.h. */
void handover_survey(struct handover *handover);
void handover_step(struct handover *handover);
void handover_stop(struct handover *handover);
bool handover_has_settled(const struct handover *handover);
json_t *handover_describe(const struct handover *handover);
