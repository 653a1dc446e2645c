/* Fetches an operator's records, and reports on their signatures. One fault is reported once,
 * however many records it spoils. */
#pragma once

#include "check/checker.h"

const struct reply *audit_fetch(struct checker *run, const char *name, uint16_t type);

/* Whether the name's SRV record is securely denied, as the hosts below `domain` need. */
void audit_denial(struct checker *run, const char *name, const char *domain);

/* True if it says nothing of the records, and audit_fetch has said why. */
bool reply_is_failed_or_bogus(const struct reply *reply);
