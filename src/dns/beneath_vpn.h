/* The resolvers for a discovery under a VPN. The VPN's own cannot know the network's prefix, and
 * cannot be reached until the CLAT has that. */
#pragma once

#include "dns/resolvers.h"

/* Binds each IPv6 resolver to the link beneath, unless it lies in the VPN's own network. */
void resolvers_route_beneath_vpn(struct resolvers *resolvers, uint32_t tunnel);

/* Puts the network's own in the place of the host's, unless the admin has chosen those or demands
 * TLS. `known` has the advertised ones. With no `tunnel` it does nothing. */
void resolvers_choose_beneath_vpn(struct resolvers *resolvers, uint32_t tunnel,
                                  const struct catalog *known);
