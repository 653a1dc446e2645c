/* Turns a state into its files and back. Nothing else knows what their frozen layout cannot say.
 * Safe in a signal handler. */
#pragma once

#include "state/frozen_layout.h"

enum {
    MAX_ADDITIONS_SIZE = 1024 * 1024,
};

struct state_files {
    struct frozen_state main;
    struct frozen_additions additions;
};

void state_encode(const struct state *state, struct state_files *files);

/* These three take what state_encode has written, or state_decode has accepted. */
size_t encoded_size(const struct frozen_state *file);
uint64_t encoded_checksum(const struct frozen_state *file); /* covers the additions too */
bool encoded_has_additions(const struct frozen_state *file);

/* Takes a main file of which `size` bytes were read. Returns NULL, or why they are not a state,
 * which leaves `state` unfit for use. */
const char *state_decode(const struct frozen_state *file, size_t size, struct state *state);

/* Adds to a decoded state what this release knows of the additions, unless those bytes are damaged
 * or were not written with that file. */
void state_decode_additions(const struct frozen_state *file, const void *bytes, size_t size,
                            struct state *state);
