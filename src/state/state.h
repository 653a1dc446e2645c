/* What a discovery publishes for every process. state/encoding.h turns it into files. */
#pragma once

#include "core/catalog.h"
#include "os/subnets.h"

enum {
    CONFIG_PATH_SIZE = 1024,
};

/* How discoveries on this network have gone, which sets the pause before the next. All zeros
 * after a change of network. */
struct history {
    millis failing_since; /* or 0 */
    millis unchanged_since;
    uint64_t result; /* a hash of what has been found since then */
    bool is_captive; /* the result was a captive portal */
};

/* A hash of the domains, their sources and the trust anchors. A proof holds only under those. */
struct proof_basis {
    uint8_t hash[3];
};

struct state {
    /* What it was made for. */
    uint64_t boot;
    uint64_t network_namespace;
    uint64_t config_stamp;
    uint64_t resolver_stamp;
    char config_path[CONFIG_PATH_SIZE];
    struct subnet_list subnets;
    bool from_daemon; /* it refreshes the state and follows the config, so readers need not */
    bool is_offline;  /* so at any moment a network may come up that needs a prefix */
    struct proof_basis proof_basis;

    millis written;       /* 0 if there is no state */
    millis pending_until; /* a discovery is under way, and worth waiting for until then */
    millis refresh_at;
    millis expires; /* of the result as a whole; each offer has its own expiry too */

    /* What one discovery hands to the next. */
    bool discovered; /* some discovery has finished on this network */
    struct prefix drawn;
    uint64_t draw_seed;
    struct history history;

    struct catalog catalog;
};

/* These touch no more memory than they must, as most of a state is seldom in use. */
void state_clear(struct state *state);
void state_copy(struct state *to, const struct state *from);

/* How fresh a state is. Only state_phase reads the timestamps and flags that encode it. */
enum phase {
    PHASE_ABSENT,      /* all zeros: no file applies, and the policy is the default */
    PHASE_POLICY_ONLY, /* the config has been read, but the network not asked */
    PHASE_STALE,       /* the next discovery is due; each offer lasts until its own expiry */
    PHASE_OVERDUE,     /* a discovery is under way, but no longer worth waiting for */
    PHASE_AWAITED,     /* a discovery is under way, and lookups that need it wait */
    PHASE_OFFLINE,     /* current, but at any moment a network may come up that needs a prefix */
    PHASE_CURRENT,
};

enum phase state_phase(const struct state *state, millis now);

/* When time alone will next change it, or NEVER. */
millis state_phase_ends(const struct state *state, millis now);

/* Starting a discovery would be a waste. */
static inline bool phase_is_tended(enum phase phase)
{
    return phase >= PHASE_OVERDUE;
}

static inline bool phase_is_discovering(enum phase phase)
{
    return phase == PHASE_OVERDUE || phase == PHASE_AWAITED;
}

static inline bool phase_has_result(enum phase phase)
{
    return phase >= PHASE_OFFLINE;
}

/* Whether a daemon's probes, which are still going on, show that the NAT64 has stopped answering.
 */
bool state_knows_stopped(const struct state *state, const struct prefix *prefix, millis now);
