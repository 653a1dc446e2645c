/* How a _nat64._ipv6 SRV record and its target's AAAA spell a pool. */
#pragma once

#include "core/catalog.h"

enum {
    MULTICAST_PORT = 9600,
};

/* Fills the pool's prefix and IPv4 length, and rejects it if the port disagrees or the prefix is
 * not for unicast. False if the address holds no prefix at all. */
bool srv_pool_read(uint16_t port, const struct in6_addr *address, struct pool *pool);

/* The port for these lengths; 0 for NO_IPV4_LENGTH. */
uint16_t srv_pool_port(unsigned prefix_length, unsigned ipv4_length);
