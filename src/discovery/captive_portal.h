/* Tells a captive portal's denials from the DNS's, and notices when the portal opens. */
#pragma once

#include "discovery/context.h"

/* PROGRESS_FAILED if the answers of this step are a portal's, and so withdraw nothing. */
enum progress captive_portal_check(struct discovery *discovery);
