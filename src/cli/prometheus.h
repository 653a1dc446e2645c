#pragma once

#include "check/diagnosis.h"

/* Prints the results in Prometheus's text format. Labels hold only our own words and addresses. */
void prometheus_print(const struct diagnosis *diagnosis, bool is_of_host);
