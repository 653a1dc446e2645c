/* What the checks share: a validating client, and the list of their results. */
#pragma once

#include "core/synthesis.h"
#include "discovery/loaded_config.h"
#include "dns/validator.h"

#include <jansson.h>

enum level {
    LEVEL_OK,
    LEVEL_WARNING,
    LEVEL_FAILED,
};

struct diagnosis {
    const struct loaded_config *loaded;
    struct loop loop;
    struct client *dns;
    struct validator *validator;
    const char *anchor_problem; /* NULL if answers can be validated */
    const char *subject;        /* of the next findings */
    bool needs_no_prefix;       /* there is none, and the host has IPv4 */
    unsigned warnings;
    unsigned failures;
    json_t *list; /* as `check --json` shows it */
};

/* `advice` names, in backquotes, the command or key that mends the fault. It is NULL where all is
 * well. */
void report(struct diagnosis *run, enum level level, const char *advice, const char *format, ...)
    PRINTF_LIKE(4);

/* Asks and validates as a discovery does, and waits for the verdict. */
const struct reply *fetch_validated(struct diagnosis *run, const char *name, uint16_t type);

/* For an answer or a key that this host could not get. */
const char *resolver_advice(const struct diagnosis *run, const struct reply *reply);

/* NULL unless they are all IPv4 servers to which this host has no route. */
const char *advice_for_ipv4_resolvers(const struct resolvers *resolvers);

void report_missing_anchor(struct diagnosis *run, enum level level);

/* What becomes of a public IPv4 address that has no route. */
struct entry decide_for_any_host(const struct catalog *catalog);
