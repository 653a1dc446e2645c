/* What was found on the last few networks that the host has left, so that it serves at once when
 * the host is back. It does no I/O. */
#pragma once

#include "discovery/announcement_cache.h"
#include "discovery/loaded_config.h"

struct known_network {
    uint32_t ifindex; /* 0 if the slot is free */
    millis left_at;
    uint64_t config_stamp;
    struct proof_basis proof_basis;
    struct network found_on;
    struct network last_seen;
    struct catalog offers;
    struct announcement_cache heard;
};

struct known_networks {
    struct known_network items[4];
};

/* A free slot, or else the oldest. */
struct known_network *known_networks_make_room(struct known_networks *known);

/* After a move, the kernel may keep the old subnets and routers beside the new. */
bool known_network_has_new_subnet(const struct known_network *known, const struct network *network);

/* Whether its link has one of its routers, a subnet that its offers were found on, and no new one.
 */
bool known_network_is_here(const struct known_network *known, const struct network *network);

/* The one that is here, and was left under this config, or NULL. */
struct known_network *known_networks_find(struct known_networks *known,
                                          const struct loaded_config *loaded,
                                          const struct network *network);
