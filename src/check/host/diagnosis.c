#include "check/host/diagnosis.h"

const char *const condition_names[CONDITION_COUNT] = {
    "healthy", "silent", "unproven", "backup", "fallback", "faulty", "no-prefix", "unneeded"};

void set_condition(struct diagnosis *run, enum condition condition, const char *format, ...)
{
    if (condition <= run->condition)
        return;
    run->condition = condition;
    TEXT_FORMAT_ARGUMENTS(run->reason, format);
}

struct entry decide_for_any_host(const struct catalog *catalog)
{
    struct entry entry = {.address = {AF_INET, .v4 = ANY_GLOBAL_IPV4}};

    decide_ipv4(&(struct rules){.catalog = catalog, .now = clock_now()}, &entry);
    return entry;
}
