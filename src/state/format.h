/* The state file: a `struct state` in the host's byte order, cut off after the last pool.
 * Its layout is the same on every architecture, since 32-bit and 64-bit programs share it.
 *
 * Programs keep old libraries loaded through an upgrade, and those of 0.2.0 refuse any other size,
 * version, method or trust. So the layout is frozen. A new fact takes a padding byte, or goes into
 * `struct additions`, whose file may be of any length. Either way, a library that does not know the
 * fact must do no harm. */
#pragma once

#include "core/catalog.h"
#include "os/subnets.h"

enum {
    STATE_VERSION = 2,
    CONFIG_PATH_SIZE = 1024,
    STATE_FILE_SIZE = 63600, /* with all pools */
    MAX_ADDITIONS_SIZE = 1024 * 1024,
};

#pragma GCC diagnostic push
#pragma GCC diagnostic error "-Wpadded" /* see core/catalog.h */

/* How discoveries on this network have gone, which sets the pause before the next. All zeros
 * after a change of network. */
struct history {
    millis failing_since; /* or 0 */
    millis unchanged_since;
    uint64_t result;     /* a hash of what has been found since then */
    uint32_t is_captive; /* the result was a captive portal */
    uint8_t padding[4];
};

/* A hash of the domains, their sources and the trust anchors. A proof holds only under those. */
struct proof_basis {
    uint8_t hash[3];
};

struct state {
    char magic[8];
    uint32_t version;
    uint32_t size;
    uint64_t checksum; /* of all that follows */

    /* What it was made for. */
    uint64_t boot;
    uint64_t network_namespace;
    uint64_t config_stamp;
    uint64_t resolver_stamp;
    char config_path[CONFIG_PATH_SIZE];
    struct subnet_list subnets;
    uint32_t from_daemon; /* it refreshes the state and follows the config, so readers need not */
    uint8_t is_offline;   /* so at any moment a network may come up that needs a prefix */
    struct proof_basis proof_basis;

    millis written;
    millis pending_until; /* a discovery is under way, and worth waiting for until then */
    millis refresh_at;
    millis expires; /* of the result as a whole; each offer has its own expiry too */

    /* What one discovery hands to the next. */
    uint32_t discovered; /* some discovery has finished on this network */
    struct prefix drawn;
    uint64_t draw_seed;
    struct history history;

    struct catalog catalog;
};

#pragma GCC diagnostic pop

/* A member whose size depends on the architecture, such as a long, fails this on one of them. */
_Static_assert(offsetof(struct state, catalog.additions) == STATE_FILE_SIZE,
               "the layout is frozen");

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

/* Whether a daemon's probes, which are still going on, have shown the translator to be dead. */
bool state_knows_dead(const struct state *state, const struct prefix *prefix, millis now);

/* Sets the magic number, version, size and checksums. */
void state_seal(struct state *state);

/* Checks the `size` bytes of a file that have been read into `state`, and clears its additions.
 * Returns NULL, or why they are not a state. */
const char *state_decode(struct state *state, size_t size);

/* Takes the additions from their file, as far as this release knows them. They stay all zeros if
 * the bytes were not written with this state. */
void state_decode_additions(const void *bytes, size_t size, struct state *state);

/* What `additions_checksum` is for such a file. Never 0. */
uint32_t state_checksum_of_additions(const void *bytes, size_t size);
