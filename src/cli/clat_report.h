/* The CLAT's part of `status`. */
#pragma once

#include "core/text.h"

#include <jansson.h>

struct clat_report {
    json_t *running;             /* any CLAT, with more fields for ours; or NULL */
    char obstacle[MESSAGE_SIZE]; /* why ours is off, if it is asked for */
};

struct clat_report clat_report_read(void);
void clat_report_print(const struct clat_report *report);
