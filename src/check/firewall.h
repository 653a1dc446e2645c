#pragma once

#include "core/address.h"
#include "core/text.h"

struct firewall {
    char name[MESSAGE_SIZE];
    char advice[3 * MESSAGE_SIZE];
};

/* Finds a firewall that drops forwarded IPv6 packets by default, and the rules that let those of a
 * link through. Only root can see it. */
bool firewall_find(const char *link, struct firewall *firewall);

/* Finds an nftables chain that can drop this host's own IPv6 packets. Only root can see it. */
bool firewall_filters_own_packets(char chain[MESSAGE_SIZE]);

/* Whether a datagram to the address is stopped on its way out. It goes no further than one hop. */
bool firewall_refuses(const struct in6_addr *address);
