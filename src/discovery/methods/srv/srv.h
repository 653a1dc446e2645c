/* Pools and DNS64 servers from SRV records (draft-hunek-v6ops-nat64-srv). */
#pragma once

#include "discovery/context.h"

/* The report's progress covers only the questions about pools. Questions about DNS64 servers and
 * NAT64s' addresses are side questions, which no prefix waits for. */
struct method_report srv_report(struct discovery *discovery);

/* Whether the domain of an earlier offer has now answered, although another one may have failed. */
bool srv_has_replaced(const struct discovery *discovery, const struct offer *offer);
