/* What `check` has found, as data. check/causes.def has the words for each cause, and no code reads
 * those. */
#pragma once

#include "core/text.h"

enum level {
    LEVEL_OK,
    LEVEL_WARNING,
    LEVEL_FAILED,
};

enum cause {
#define CAUSE(name, ...) CAUSE_##name,
#include "check/causes.def"
#undef CAUSE
};

enum {
    MAX_VALUES = 3,
    FINDING_TEXT_SIZE = 1024,
};

struct finding {
    enum cause cause;
    enum level level;
    char values[MAX_VALUES][FINDING_TEXT_SIZE];
};

/* All zeros is empty. It lasts until the program ends. */
struct report {
    struct finding *findings;
    size_t count;
};

struct observation {
    enum cause cause;
    const char *first; /* the values; NULL counts as empty */
    const char *second;
    const char *third;
    bool is_tolerable; /* a failure is reported as a warning */
};

void report_add(struct report *report, struct observation observation);

/* As in REPORT(run, CAUSE_CLOCK_WRONG, problem, .is_tolerable = has_prefix). */
#define REPORT(run, ...) report_add((run)->report, (struct observation){__VA_ARGS__})

size_t report_count(const struct report *report, enum level level);
bool report_has(const struct report *report, enum cause cause);

/* Whether a finding of that cause has this value in that place, counted from 0. */
bool report_has_value(const struct report *report, enum cause cause, size_t place,
                      const char *value);

struct finding_text {
    char text[FINDING_TEXT_SIZE];
};

extern const char *const level_names[LEVEL_FAILED + 1];
const char *cause_subject(enum cause cause);
struct finding_text cause_name(enum cause cause);
struct finding_text finding_message(const struct finding *finding);
/* Empty where all is well. */
struct finding_text finding_cure(const struct finding *finding);

struct number_text {
    char text[24];
};
struct number_text number_text(uint64_t number);
