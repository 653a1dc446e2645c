/* What the parts of a host's diagnosis share. */
#pragma once

#include "check/checker.h"
#include "core/synthesis.h"

/* The one word for how a host is doing. Of several, the last counts. */
enum condition {
    CONDITION_HEALTHY,
    CONDITION_SILENT,   /* its NAT64 does not answer, which a filter may cause too */
    CONDITION_UNPROVEN, /* DNSSEC should prove its prefix, or did */
    CONDITION_BACKUP,   /* a better prefix's NAT64 does not answer */
    CONDITION_FALLBACK,
    CONDITION_FAULTY, /* it has a prefix, but some check has failed */
    CONDITION_NO_PREFIX,
    CONDITION_UNNEEDED, /* it has no prefix, but IPv4 */
    CONDITION_COUNT,
};

extern const char *const condition_names[CONDITION_COUNT];

struct diagnosis {
    /* The caller sets these. `loaded` is NULL if the config is bad. */
    struct report *report;
    const struct loaded_config *loaded;

    struct checker checker;
    bool relies_on_run;        /* this is a user's installation, with no module */
    const struct pool *active; /* or NULL */
    uint32_t vpn;              /* what vpn_tunnel said */
    bool vpn_answers;
    bool vpn_hides_nat64; /* so that it has not been probed */
    enum condition condition;
    char reason[2 * MESSAGE_SIZE]; /* for the condition */
};

/* Unless a worse one is known. */
void set_condition(struct diagnosis *run, enum condition condition, const char *format, ...)
    PRINTF_LIKE(3);

/* What becomes of a public IPv4 address that has no route. */
struct entry decide_for_any_host(const struct catalog *catalog);
