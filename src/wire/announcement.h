/* What routers and DHCPv6 servers announce, in one form for both. */
#pragma once

#include "core/catalog.h"

enum {
    MAX_ANNOUNCEMENTS_PER_KIND = 16,
};

enum announcement_kind {
    ANNOUNCED_PREFIX,
    ANNOUNCED_DNS64,
    ANNOUNCED_RESOLVER,
    ANNOUNCED_DOMAIN,
    ANNOUNCEMENT_KIND_COUNT,
};

enum {
    MAX_ANNOUNCEMENTS = MAX_ANNOUNCEMENTS_PER_KIND * ANNOUNCEMENT_KIND_COUNT,
};

struct announcement {
    enum announcement_kind kind;
    uint32_t lifetime; /* seconds; 0 withdraws it */
    struct prefix prefix;
    struct in6_addr address;
    char domain[NAME_SIZE];
};

/* Those of one packet. */
struct announcements {
    size_t count;
    bool overflowed;
    bool from_default_router; /* a Router Advertisement whose router lifetime is not 0 */
    struct announcement items[MAX_ANNOUNCEMENTS];
};

void announcements_add(struct announcements *announcements,
                       const struct announcement *announcement);

/* These read a list of addresses, or of uncompressed names and zero padding. They skip what is
 * malformed. */
void announcements_add_addresses(struct announcements *announcements, enum announcement_kind kind,
                                 uint32_t lifetime, const uint8_t *bytes, size_t size);
void announcements_add_domains(struct announcements *announcements, uint32_t lifetime,
                               const uint8_t *bytes, size_t size);

struct sender {
    enum method method;
    uint32_t ifindex;
    struct in6_addr address;
};
