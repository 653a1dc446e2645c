/* The sockets through which the CLAT's address is on the uplink, without being one of the host's.
 */
#pragma once

#include "net/link_details.h"
#include "wire/siit/mapping.h"

/* It gets the packets for the CLAT's own address and the neighbour discovery about it. Of a shared
 * address it gets those that may be the CLAT's. It can be made to get no others. Each packet has a
 * virtio_net_hdr before it. Returns -1 with errno set. */
int packet_socket_open(const struct link_details *uplink, const struct siit_mapping *mapping);

/* While this socket is open, the network card and the switches pass solicitations for the address.
 */
int solicitations_subscribe(const struct link_details *uplink, const struct in6_addr *address);
