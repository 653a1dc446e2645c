#pragma once

#include "core/text.h"

struct firewall {
    char name[MESSAGE_SIZE];
    char advice[3 * MESSAGE_SIZE];
};

/* Finds a firewall that drops forwarded IPv6 packets by default, and the rules that let those of a
 * link through. Only root can see it. */
bool firewall_find(const char *link, struct firewall *firewall);
