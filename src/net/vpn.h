/* A VPN on a host that has no native IPv4. The CLAT may be what carries the VPN's own packets, so
 * the CLAT and discovery keep to the link beneath the tunnel. A tunnel or a bar for IPv6 alone is
 * no VPN in this sense, and is obeyed. */
#pragma once

#include "net/link_details.h"

/* The tunnel that has taken IPv4's default route, or 0. While no CLAT runs, PPP, a modem and a
 * tunnel with nothing beneath it count as uplinks. */
uint32_t vpn_tunnel(void);

/* Whether the route that the kernel has chosen, by `exit` or by no link, is the VPN's doing. */
bool vpn_diverts(uint32_t tunnel, uint32_t exit);

/* The link and the gateway that the main table has for the peer, but for the VPN. Zeros if none. */
struct link_address vpn_router_beneath(uint32_t tunnel, const struct in6_addr *peer);
