/* What the checks share: a validating client, and the list of their results. */
#pragma once

#include "core/synthesis.h"
#include "discovery/loaded_config.h"
#include "dns/validator.h"
#include "net/translator_probe.h"

#include <jansson.h>

enum level {
    LEVEL_OK,
    LEVEL_WARNING,
    LEVEL_FAILED,
};

/* The one word for how a host is doing. Of several, the last counts. */
enum condition {
    CONDITION_HEALTHY,
    CONDITION_SILENT,   /* its translator does not answer, which a filter may cause too */
    CONDITION_UNPROVEN, /* DNSSEC should prove its prefix, or did */
    CONDITION_BACKUP,   /* a better prefix's translator does not answer */
    CONDITION_FALLBACK,
    CONDITION_FAULTY, /* it has a prefix, but some check has failed */
    CONDITION_NO_PREFIX,
    CONDITION_UNNEEDED, /* it has no prefix, but IPv4 */
    CONDITION_COUNT,
};

extern const char *const condition_names[CONDITION_COUNT];
extern const char *const level_names[LEVEL_FAILED + 1];

struct diagnosis {
    const struct loaded_config *loaded;
    struct loop loop;
    struct client *dns;
    struct validator *validator;
    const char *anchor_problem; /* NULL if answers can be validated */
    const char *subject;        /* of the next findings */
    bool relies_on_run;         /* this is a user's installation, with no module */
    unsigned warnings;
    unsigned failures;
    json_t *list; /* as `check --json` shows it */
    /* Of a host */
    const struct pool *active; /* or NULL */
    uint32_t vpn;              /* what vpn_tunnel said */
    bool vpn_answers;
    bool vpn_hides_nat64; /* so that it has not been probed */
    enum condition condition;
    char cause[2 * MESSAGE_SIZE];
};

/* Unless a worse one is known. */
void set_condition(struct diagnosis *run, enum condition condition, const char *format, ...)
    PRINTF_LIKE(3);

/* Probes them all at once. The caller closes the probes. */
void run_probes(struct diagnosis *run, struct translator_probe *probes, const struct pool *pools,
                size_t count);
bool translator_answers(struct diagnosis *run, const struct prefix *prefix);

/* `advice` names, in backquotes, the command or key that mends the fault. It is NULL where all is
 * well. */
void report(struct diagnosis *run, enum level level, const char *advice, const char *format, ...)
    PRINTF_LIKE(4);

/* Whether an earlier fault's message has these words, so that one cause gives one finding. */
bool was_said(const struct diagnosis *run, const char *words);

/* Asks and validates as a discovery does, and waits for the verdict. */
const struct reply *fetch_validated(struct diagnosis *run, const char *name, uint16_t type);

/* For an answer or a key that this host could not get. */
const char *resolver_advice(const struct diagnosis *run, const struct reply *reply);

/* NULL unless they are all IPv4 servers to which this host has no route. */
const char *advice_for_ipv4_resolvers(const struct resolvers *resolvers);

void report_missing_anchor(struct diagnosis *run, enum level level);

/* What becomes of a public IPv4 address that has no route. */
struct entry decide_for_any_host(const struct catalog *catalog);
