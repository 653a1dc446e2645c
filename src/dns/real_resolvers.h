/* The resolvers that discovery and `serve` ask. */
#pragma once

#include "dns/resolvers.h"

/* The config's `resolvers`, or else those of resolv.conf, but never `nat64srv serve` itself. If
 * resolv.conf leads only there, they are the network's own: from systemd-resolved, NetworkManager
 * or the routers. One that has only IPv4 and no route is reached through the published prefix. */
struct resolvers resolvers_in_use(const struct config *config, const struct resolv_conf *system);
