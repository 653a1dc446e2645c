/* What a discovery has to say about its steps. */
#include "discovery/method.h"

#include <stdio.h>

void discovery_tell(const struct discovery *discovery, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];
    va_list arguments;

    if (!discovery->options.verbose)
        return;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "%s\n", message);
}

void discovery_note(struct discovery *discovery, const char *format, ...)
{
    char message[2 * MESSAGE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    discovery_tell(discovery, "%s", message);
    catalog_note(&discovery->findings->catalog, "%s", message);
}

void discovery_account(struct discovery *discovery, const struct reply *reply, const char *type,
                       const char *name)
{
    struct findings *findings = discovery->findings;

    if (reply->result == RESULT_FAILED) {
        findings->failed = true;
        discovery_note(discovery, "%s of %s: %s", type, name, reply->problem);
    } else {
        findings->recheck_at = earliest(findings->recheck_at, reply->expires);
    }
}
