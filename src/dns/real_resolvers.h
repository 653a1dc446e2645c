/* The resolvers that discovery and `serve` ask. */
#pragma once

#include "dns/resolvers.h"

/* The config's `resolvers`, or else those of resolv.conf, but never `nat64srv serve` itself. If
 * resolv.conf leads only there, they are the network's own: from systemd-resolved, NetworkManager
 * or the routers. One that has only IPv4 and no route is reached through the published prefix. */
struct resolvers resolvers_in_use(const struct config *config, const struct resolv_conf *system);

/* Whether resolv.conf leads to `nat64srv serve`, directly or through systemd-resolved. */
bool resolv_conf_leads_to_own_server(void);

/* As a host's name, or as the reverse name of an address. */
bool name_is_in_hosts_file(const char *name);

/* For the questions that systemd-resolved may get wrong. Puts its upstream servers behind the
 * `count` that are in use, unless it is set to use only TLS. Returns how many it has put there. */
size_t resolvers_add_behind_resolved(struct resolvers *resolvers);

/* Those that routers and DHCPv6 servers have named, as far as there is room. */
void resolvers_add_advertised(struct resolvers *resolvers, const struct catalog *catalog);
