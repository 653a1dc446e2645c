/* The CLAT's part of `status`. */
#pragma once

#include "net/clat_obstacle.h"

#include <jansson.h>

struct clat_report {
    json_t *running;             /* any CLAT, with more fields for ours; or NULL */
    enum clat_obstacle obstacle; /* why ours is off, if it is asked for */
};

struct clat_report clat_report_read(void);
void clat_report_print(const struct clat_report *report);
