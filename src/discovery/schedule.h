/* When to discover again. */
#pragma once

#include "discovery/findings.h"
#include "state/state.h"

/* How long lookups wait for a discovery that has just begun. */
#define WORTH_WAITING ((millis)1900)

/* Takes settled findings, and a state whose catalog has been ranked from them. Updates its
 * history, and sets when it is due for a refresh and when it expires. */
void schedule_refresh(const struct findings *findings, millis now, struct state *state);

/* Until when a captive portal is asked every few seconds whether it has opened. */
millis schedule_portal_watch(const struct history *history, millis now);

/* A caching resolver's last answer before expiry has a TTL near 0, and yet it must last until the
 * next discovery has a new one. That is the longer, the longer this one `took`; and a result that
 * has stood for minutes is not given up over a few slow seconds. */
millis schedule_least_lifetime(millis took, millis unchanged_since, millis now);
