/* The second of the two validators that trust `dnssec` takes. It looks only at what libunbound has
 * called secure, and can only refuse it. It is a pure function, for which
 * ldns parses and does the cryptography. */
#pragma once

#include "second_check/inputs.h"

/* NULL if the result proves its answer, or its denial. Otherwise why it does not. */
const char *second_check_objection(const struct second_check *check);
