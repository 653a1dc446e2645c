/* clatd and TAYGA do not take every prefix, and clatd hides TAYGA's reason. */
#pragma once

#include "core/prefix.h"
#include "core/text.h"

struct clat_refusal {
    char reason[2 * MESSAGE_SIZE];
    const char *cure;
};

/* True if clatd or TAYGA would refuse the prefix. It needs no privilege, and changes nothing. */
bool clat_is_refused(const struct prefix *prefix, struct clat_refusal *refusal);
