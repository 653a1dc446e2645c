/* The lease on a made-up host, with a made-up clock, state and NAT64. */
#pragma once

#include "clat/lease.h"
#include "tests/unit/made_up_host.h"

enum state_mood {
    STATE_OFFERS,
    STATE_DISCOVERS,
    STATE_GETS_NO_ANSWER,
    STATE_IS_ABSENT,
    STATE_DENIES,
    STATE_OVERRULES,
    STATE_MOOD_COUNT,
};

extern struct made_up_clat {
    /* The world */
    enum clat_obstacle host_obstacle;
    enum state_mood mood;
    struct pool pool;
    struct proof_basis proof_basis;
    uint64_t config_stamp;
    bool requires_dnssec;
    uint8_t subnet;     /* the host's */
    uint8_t new_subnet; /* a second one, which the kernel prefers, or 0 */
    uint32_t carrier_changes;
    bool has_vpn;
    bool answers_clat;
    bool answers_host;
    uint8_t subnet_length;
    bool may_share;
    bool has_nat;
    unsigned hops_to_nat64;
    bool is_cautious;
    /* Called after each decision. It may be NULL. */
    void (*observe)(const struct lease *before);

    millis now;
    struct lease lease;
    struct lease_news news;
    struct lease_actions actions;
    size_t probes;
} clat;

/* On a calm network that offers a prefix by that method. Nothing has happened yet. */
void clat_reset(enum method method);

/* Decides at once, and then whenever the lease asks to. */
void clat_runs_for(millis duration);
