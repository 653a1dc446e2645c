/* Audits an operator's records against draft-hunek-v6ops-nat64-srv. The checker is open. */
#pragma once

#include "check/checker.h"

/* From a name up, as hosts walk. */
void audit_domain(struct checker *run, const char *start);

/* The same from a client's address. */
void audit_client(struct checker *run, const struct in6_addr *address);
