#pragma once

#include "check/report.h"
#include "core/address.h"

struct firewall {
    enum cause cause;
    char name[MESSAGE_SIZE]; /* of its chain or its command */
};

/* Finds a firewall that drops forwarded IPv6 packets by default. Only root can see it. */
bool firewall_find(struct firewall *firewall);

/* Finds an nftables chain that can drop this host's own IPv6 packets. Only root can see it. */
bool firewall_filters_own_packets(char chain[MESSAGE_SIZE]);

/* Whether a datagram to the address is stopped on its way out. It goes no further than one hop. */
bool firewall_refuses(const struct address *address);
