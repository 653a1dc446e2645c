#include "check/report.h"

#include "os/log.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct wording {
    const char *name;
    const char *subject;
    enum level level;
    const char *message;
    const char *cure;
    const char *advice_for_users;
} wordings[] = {
#define CAUSE(name, subject, level, ...) {#name, subject, LEVEL_##level, __VA_ARGS__},
#include "check/causes.def"
#undef CAUSE
};

const char *const level_names[LEVEL_FAILED + 1] = {"ok", "warning", "failed"};

void report_add(struct report *report, struct observation observation)
{
    const char *values[MAX_VALUES] = {observation.first, observation.second, observation.third};

    report->findings =
        must(reallocarray(report->findings, report->count + 1, sizeof *report->findings));

    struct finding *finding = &report->findings[report->count++];

    finding->cause = observation.cause;
    finding->level = wordings[observation.cause].level;
    if (observation.is_tolerable && finding->level == LEVEL_FAILED)
        finding->level = LEVEL_WARNING;
    for (size_t i = 0; i < MAX_VALUES; i++)
        text_format(finding->values[i], FINDING_TEXT_SIZE, "%s", values[i] ? values[i] : "");
}

size_t report_count(const struct report *report, enum level level)
{
    size_t count = 0;

    for (size_t i = 0; i < report->count; i++)
        count += report->findings[i].level == level;
    return count;
}

bool report_has(const struct report *report, enum cause cause)
{
    for (size_t i = 0; i < report->count; i++)
        if (report->findings[i].cause == cause)
            return true;
    return false;
}

bool report_has_value(const struct report *report, enum cause cause, size_t place,
                      const char *value)
{
    for (size_t i = 0; i < report->count; i++)
        if (report->findings[i].cause == cause &&
            strcmp(report->findings[i].values[place], value) == 0)
            return true;
    return false;
}

const char *cause_subject(enum cause cause)
{
    return wordings[cause].subject;
}

struct finding_text cause_name(enum cause cause)
{
    struct finding_text name = {""};

    for (size_t i = 0; wordings[cause].name[i]; i++)
        name.text[i] =
            (char)(wordings[cause].name[i] == '_' ? '-' : ascii_lower(wordings[cause].name[i]));
    return name;
}

static void PRINTF_LIKE(2) append(struct finding_text *out, const char *format, ...)
{
    struct finding_text before = *out;
    struct finding_text more;

    TEXT_FORMAT_ARGUMENTS(more.text, format);
    text_format(out->text, sizeof out->text, "%s%s", before.text, more.text);
}

static void fill_in(struct finding_text *out, const char *pattern, const struct finding *finding)
{
    for (const char *mark; (mark = strchr(pattern, '%')); pattern = mark + 2)
        append(out, "%.*s%s", (int)(mark - pattern), pattern, finding->values[mark[1] - '1']);
    append(out, "%s", pattern);
}

struct finding_text finding_message(const struct finding *finding)
{
    struct finding_text message = {""};

    fill_in(&message, wordings[finding->cause].message, finding);
    return message;
}

struct finding_text finding_cure(const struct finding *finding)
{
    const struct wording *wording = &wordings[finding->cause];
    struct finding_text cure = {""};

    if (finding->level == LEVEL_OK)
        return cure;
    if (wording->advice_for_users && geteuid() != 0)
        append(&cure, "%s ", wording->advice_for_users);
    fill_in(&cure, wording->cure, finding);
    return cure;
}

struct number_text number_text(uint64_t number)
{
    struct number_text out;

    text_append_number(out.text, number);
    return out;
}
