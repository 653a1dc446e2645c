/* What routers and DHCPv6 servers announce, and the board that keeps it until it expires. */
#pragma once

#include "config/config.h"
#include "net/network.h"

enum {
    MAX_NOTICES_PER_KIND = 16,
};

enum notice_kind {
    NOTICE_PREFIX,
    NOTICE_DNS64,
    NOTICE_RESOLVER,
    NOTICE_DOMAIN,
    NOTICE_KIND_COUNT,
};

enum {
    MAX_NOTICES = MAX_NOTICES_PER_KIND * NOTICE_KIND_COUNT,
};

struct notice {
    enum notice_kind kind;
    uint32_t lifetime; /* seconds; 0 withdraws it */
    struct prefix prefix;
    struct in6_addr address;
    char domain[NAME_SIZE];
};

/* Those of one packet. */
struct notices {
    size_t count;
    bool overflowed;
    struct notice items[MAX_NOTICES];
};

void notices_add(struct notices *notices, const struct notice *notice);

/* These read a list of addresses, or of uncompressed names and zero padding. They skip what is
 * malformed. */
void notices_add_addresses(struct notices *notices, enum notice_kind kind, uint32_t lifetime,
                           const uint8_t *bytes, size_t size);
void notices_add_domains(struct notices *notices, uint32_t lifetime, const uint8_t *bytes,
                         size_t size);

struct sender {
    enum method method;
    uint32_t ifindex;
    struct in6_addr address;
};

struct posting {
    struct notice notice;
    struct sender sender;
    millis expires;
};

/* When it is full, what is already on it stays, so a flood neither grows it nor pushes that out. */
struct board {
    size_t count;
    bool overflowed;
    struct posting postings[MAX_NOTICES];
};

/* Returns a bit for each kind of which a notice appeared or went. Notices from outside the
 * network's links, such as a container bridge, give way to those from within. */
unsigned board_post(struct board *board, const struct network *network, const struct sender *sender,
                    const struct notices *notices, millis now);

/* Drops what has expired, and all from `lost_ifindex`. */
void board_sweep(struct board *board, millis now, uint32_t lost_ifindex);

/* Adds one method's prefixes and DNS64 servers, from the network's links, to the catalog. */
void board_export(const struct board *board, enum method method, const struct config *config,
                  const struct network *network, struct catalog *catalog);
