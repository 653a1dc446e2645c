#pragma once

#include "core/base.h"

struct carrier {
    bool is_present;
    uint32_t changes; /* tells of a loss that was over before we looked */
};

/* All zeros if there is no such link. */
struct carrier carrier_of(uint32_t ifindex);
