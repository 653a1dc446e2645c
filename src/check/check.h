#pragma once

#include "check/diagnosis.h"

/* At most one is set. With none, this host is checked. */
struct check_target {
    const char *config_path;
    const char *name;
    const struct in6_addr *address;
};

static inline bool target_is_audit(const struct check_target *target)
{
    return target->name || target->address;
}

/* False if the config is bad. */
bool check_run(struct diagnosis *run, const struct check_target *target);
