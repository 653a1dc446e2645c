#pragma once

#include "check/host/diagnosis.h"

/* Prints the results in Prometheus's text format. Labels hold only our own words and addresses.
 * `host` is NULL unless this host was checked. */
void prometheus_print(const struct report *report, const struct diagnosis *host);
