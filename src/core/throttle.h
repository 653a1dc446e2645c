/* Lets a few requests through at once, and then one in each interval. */
#pragma once

#include "core/base.h"

struct throttle {
    millis interval;
    int burst;
    millis busy_until;
};

/* When it is this request's turn. */
millis throttle_admit(struct throttle *throttle, millis now);
