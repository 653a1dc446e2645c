/* Which NAT64s to probe and when, and which prefixes to pass over. It does no I/O.
 *
 * A prefix whose NAT64 is silent is passed over for a later one whose NAT64 answers. A prefix that
 * a router refuses is passed over for any that is not refused. */
#pragma once

#include "discovery/ranking.h"
#include "net/nat64_probe.h"

enum health {
    HEALTH_PRESUMED, /* it answered, or was not asked */
    HEALTH_SILENT,
    HEALTH_REFUSED, /* a router has no route to it, or prohibits it */
};

struct candidate {
    struct pool pool;
    enum probe_result probe; /* in this round */
    enum health health;      /* as of the last round */
    bool is_passed_over;
    bool has_answered; /* on this network, so no filter stops the probes */
};

/* All zeros has no candidates. */
struct nat64_health {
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
void health_follow(struct nat64_health *health, const struct catalog *catalog, bool has_more,
                   millis now);

millis health_due(const struct nat64_health *health);
void health_advance(struct nat64_health *health, millis now, struct probe_orders *orders);

/* True if that has changed what is known. */
bool health_note_result(struct nat64_health *health, const struct prefix *prefix,
                        enum probe_result result, millis now);

/* The prefixes that are to rank after the others. Some prefix is always left out of the list. */
struct prefix_list health_passed_over(const struct nat64_health *health);

/* The prefixes whose NAT64 has answered on this network, and does no more. A NAT64 that has never
 * answered may only be behind a firewall. */
struct prefix_list health_stopped_answering(const struct nat64_health *health);

/* For when the host has left its network. */
void health_forget_answers(struct nat64_health *health);

/* True if there are prefixes besides the fallback's, and none of them answers. */
bool health_network_is_silent(const struct nat64_health *health);
