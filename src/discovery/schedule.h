/* When to discover again. */
#pragma once

#include "discovery/findings.h"
#include "state/format.h"

/* How long lookups wait for a discovery that has just begun. */
#define WORTH_WAITING ((millis)1900)

/* Takes settled findings, and a state whose catalog has been ranked from them. Updates its
 * history, and sets when it is due for a refresh and when it expires. */
void schedule_refresh(const struct findings *findings, millis now, struct state *state);

/* Until when a captive portal is asked every few seconds whether it has opened. */
millis schedule_portal_watch(const struct history *history, millis now);
