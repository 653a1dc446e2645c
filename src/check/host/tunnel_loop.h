/* Finds a tunnel whose own packets are routed into it. That takes root. */
#pragma once

#include "core/prefix.h"

/* `translated_into` is the CLAT's prefix if the tunnel is the CLAT's uplink, or else NULL. The
 * server's address is IPv6 if the loop goes through the CLAT. It may take a second. */
bool tunnel_loop_find(const char *link, const struct prefix *translated_into,
                      struct address *server);
