/* The config, and a state that is labelled as made from it. */
#pragma once

#include "config/config.h"
#include "net/network.h"
#include "state/state.h"

struct loaded_config {
    struct config config;
    char path[CONFIG_PATH_SIZE]; /* absolute */
    uint64_t stamp;              /* taken before reading, so an edit in between is noticed */
    struct proof_basis proof_basis;
};

/* Reads the config, and checks trust anchors that it names. `error` is as for config_load. */
bool loaded_config_read(struct loaded_config *loaded, char error[CONFIG_ERROR_SIZE]);

/* Reads the trust anchors again, whose file changes by itself. True if they differ. */
bool loaded_config_follow_anchors(struct loaded_config *loaded);

/* If `state` was labelled with another proof basis, removes from `catalog` what rests on that, and
 * returns true. */
bool loaded_config_end_proofs(const struct loaded_config *loaded, const struct state *state,
                              struct catalog *catalog);

/* Lists the subnets whose loss ends the state: of each link that it rests on, those that its offers
 * were found on. A container's link is not among them. */
void state_set_subnets(struct state *state, const struct network *network,
                       const struct network *found_on);

/* Labels the state with this config and, unless it is a daemon's, the network as it is now. */
void loaded_config_label(const struct loaded_config *loaded, const struct network *network,
                         struct state *state);
