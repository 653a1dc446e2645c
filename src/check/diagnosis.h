/* What `check` finds, and the parts that find it. */
#pragma once

#include "cli/command.h"
#include "cli/table.h"
#include "discovery/loaded_config.h"
#include "dns/validator.h"

enum level {
    LEVEL_OK,
    LEVEL_SKIPPED,
    LEVEL_WARNING,
    LEVEL_FAILED,
};

struct checkup {
    const struct setup *setup;
    struct loop loop;
    struct validator validator;
    const char *anchor_problem; /* NULL if answers can be validated */
    const char *subject;        /* of the next findings */
    bool failed;
    json_t *list;
    struct table table;
};

/* `advice` says what to do, and is NULL where all is well. */
void found(struct checkup *checkup, enum level level, const char *advice, const char *format, ...)
    PRINTF_LIKE(4);

/* Asks and validates as a discovery does, and waits for the verdict. */
const struct reply *fetch_validated(struct checkup *checkup, const char *name, uint16_t type);

/* For an answer or a key that this host could not get. */
const char *resolver_advice(const struct reply *reply);

void report_missing_anchor(struct checkup *checkup, enum level level);

void check_nsswitch(struct checkup *checkup);
void check_host(struct checkup *checkup);
void check_domain(struct checkup *checkup, const char *domain);
