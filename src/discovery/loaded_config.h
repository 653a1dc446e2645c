/* The config, and a state that is labelled as made from it. */
#pragma once

#include "config/config.h"
#include "net/network.h"
#include "state/format.h"

struct setup {
    struct config config;
    char path[CONFIG_PATH_SIZE]; /* absolute */
    uint64_t stamp;              /* taken before reading, so an edit in between is noticed */
};

/* Reads the config, and checks trust anchors that it names. */
bool setup_load(struct setup *setup, char error[CONFIG_ERROR_SIZE]);

/* Says what is wrong and exits with EXIT_USAGE. The result is static. */
struct setup *setup_load_or_exit(void);

/* Labels the state with this config and the network as it is now. */
void setup_label(const struct setup *setup, const struct network *network, struct state *state);
