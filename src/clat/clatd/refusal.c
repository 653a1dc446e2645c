#include "clat/clatd/refusal.h"

#include "net/command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ANOTHER "name another prefix under `prefixes` in the config."

/* A config like clatd's. TAYGA reads it, and then fails to make a tun device of the loopback. */
static char *ask_tayga(const char *prefix)
{
    char config[256];
    char *said = NULL;

    (void)snprintf(config, sizeof config,
                   "tun-device lo\nprefix %s\nipv4-addr 192.0.0.2\nmap 192.0.0.1 2001:2::1\n",
                   prefix);
    command_run(COMMAND("tayga", "-d", "--config", "/dev/stdin", "--mktun"), config, &said);
    return said;
}

bool clat_is_refused(const struct prefix *prefix, struct clat_refusal *refusal)
{
    if (prefix->length == 40) {
        *refusal = (struct clat_refusal){"clatd takes no /40 prefix",
                                         "Ask the operator for another length, or " ANOTHER};
        return true;
    }

    char *usual = ask_tayga("2001:db8::/96");
    char *said = ask_tayga(prefix_text(prefix).text);
    /* Whatever it says before the usual complaint is only a warning. */
    bool is_refused = !strstr(said, usual);

    text_format(refusal->reason, sizeof refusal->reason, "TAYGA refuses %s: %.*s",
                prefix_text(prefix).text, (int)strcspn(said, "\n"), said);
    refusal->cure = "Install Debian 13's TAYGA, or version 0.9.6 or later, or " ANOTHER;
    free(usual);
    free(said);
    return is_refused;
}
