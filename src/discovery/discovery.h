/* One run of every method that is worth running, on the caller's event loop. */
#pragma once

#include "discovery/findings.h"

#define CRASH_NOTE "getdns crashed or hung on an answer; try other `resolvers`, or a newer getdns"

struct discovery;

/* Returns at once. The discovery lasts until the process ends; worker.h runs one in a child. */
struct discovery *discovery_start(struct loop *loop, const struct discovery_options *options);

/* True once its findings are settled and nothing more can change them. */
bool discovery_is_over(const struct discovery *discovery);
