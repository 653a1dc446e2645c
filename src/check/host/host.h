/* Diagnoses this host. */
#pragma once

#include "check/host/diagnosis.h"

/* The diagnosis must stay in place. */
void diagnose_host(struct diagnosis *run);

/* For a host that is CONDITION_UNNEEDED: having no prefix is then no fault, and what would keep it
 * from getting one is only a warning. */
void excuse_unneeded(struct report *report);
