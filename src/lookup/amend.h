/* Adds and removes the addresses of an answer, by the state and the routes. */
#pragma once

#include "lookup/answer.h"

/* Whether every answer of this family would stay as it is. It takes no system call on warm state.
 */
bool nothing_can_change(int family);

/* Whether nothing_can_change has found that no answer of any family can change, and the state is
 * not yet due for another check. On a host with no NAT64, most lookups pay for this alone. */
bool state_is_still_inert(void);

/* Gives each entry its verdict, and lists the addresses. It starts a discovery if they call for
 * one. False when out of memory. */
bool amend_answer(const struct request *request, struct answer *answer);

/* Whether an answer of IPv6 alone will do, whatever IPv4 addresses the name has. Sets the verdicts.
 */
bool has_usable_ipv6(const struct request *request, struct answer *answer);
