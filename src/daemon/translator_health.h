/* Which translators to probe and when, and which prefixes to pass over. It does no I/O.
 *
 * A silent translator yields to a later one that answers. A dead one yields to any that is not. */
#pragma once

#include "discovery/ranking.h"
#include "net/translator_probe.h"

enum health {
    HEALTH_PRESUMED, /* it answered, or was not asked */
    HEALTH_SILENT,
    HEALTH_DEAD, /* a router says that it cannot be reached */
};

struct candidate {
    struct pool pool;
    enum probe_result probe; /* in this round */
    enum health health;      /* as of the last */
    bool is_passed_over;
    bool has_answered; /* on this network, so no filter stops the probes */
};

/* All zeros has no candidates. */
struct translator_health {
    millis round_at;
    millis backups_at;
    size_t count;
    struct candidate candidates[MAX_PROBED];
};

/* A bit for each candidate whose probe is to start. Only those that are PROBE_RUNNING may go on. */
struct probe_orders {
    uint32_t to_start;
};

/* Takes the pools in their order before any are passed over. A single prefix is not probed, unless
 * `has_more` says that others could be found if it failed. */
void health_follow(struct translator_health *health, const struct catalog *catalog, bool has_more,
                   millis now);

millis health_due(const struct translator_health *health);
void health_advance(struct translator_health *health, millis now, struct probe_orders *orders);

/* True if that has changed what is known. */
bool health_note_result(struct translator_health *health, const struct prefix *prefix,
                        enum probe_result result, millis now);

struct prefix_list health_passed_over(const struct translator_health *health);

/* Those that have stopped answering. One that never did may be behind a firewall. */
struct prefix_list health_known_dead(const struct translator_health *health);

/* For when the host has left its network. */
void health_forget_answers(struct translator_health *health);

/* True if there are prefixes besides the fallback's, and none of them answers. */
bool health_network_is_silent(const struct translator_health *health);
