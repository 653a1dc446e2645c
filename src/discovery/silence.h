/* Only an answer withdraws an offer. Through silence and errors it stands until it expires. */
#pragma once

#include "discovery/context.h"

/* Copies to the findings those of the method's earlier offers that its report leaves in doubt.
 * Behind a captive portal, or until that is ruled out, no answer counts. */
void silence_keep_offers(struct discovery *discovery, enum method method,
                         struct method_report report, bool may_be_captive);
