/* What it takes to hold an IPv6 address on Ethernet without the kernel (RFC 4861 and RFC 4862). */
#pragma once

#include "wire/ip_header.h"

#include <net/ethernet.h>

/* The address is used at once. A claim to it after this long comes from the newcomer. */
#define DUPLICATE_TEST_TIME SECONDS(3)

struct link_identity {
    struct in6_addr address;
    struct ether_addr hardware;
};

/* With its Ethernet header. */
struct nd_frame {
    size_t size;
    uint8_t bytes[ETH_HLEN + IPV6_HEADER_SIZE + 32];
};

enum nd_meaning {
    ND_OTHER_PROTOCOL,
    ND_IGNORED,
    ND_ASKS_FOR_US,
    ND_CLAIMS_OURS,
};

/* For ND_ASKS_FOR_US, it writes the reply. While the address may yet prove to be another node's, a
 * reply must not override that node's (RFC 4429, section 3.3). */
enum nd_meaning nd_read(const struct link_identity *own, bool is_optimistic, const uint8_t *frame,
                        size_t size, struct nd_frame *reply);

/* Asks whether another node has the address. */
struct nd_frame nd_duplicate_test(const struct link_identity *own);

/* Asks for a neighbour: by multicast if its hardware address is all zeros. */
struct nd_frame nd_solicitation(const struct link_identity *own,
                                const struct link_identity *neighbour);

/* Tells routers of the address, so that they need not hold up the first reply (RFC 9131). */
struct nd_frame nd_announcement(const struct link_identity *own);

struct in6_addr nd_solicited_group(const struct in6_addr *address);
