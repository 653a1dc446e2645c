#pragma once

#include "check/diagnosis.h"

/* Checks the records at `domain`, or with NULL this host. False if the config is bad. */
bool check_run(struct diagnosis *run, const char *domain);
