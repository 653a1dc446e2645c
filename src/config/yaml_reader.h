/* Reads YAML against tables of keys, within limits, with errors that name the line. */
#pragma once

#include "core/text.h"

enum {
    MAX_CONFIG_DEPTH = 8,
    MAX_CONFIG_ALIASES = 64,
    MAX_VALUE_SIZE = 1024,
    CONFIG_ERROR_SIZE = 768,
};

struct config;

/* A key takes a mapping (`keys`), or else values that `parse` puts into a field of the config. */
struct key {
    const char *name; /* NULL ends a table */
    const char *expected;
    /* Returns NULL, or what is wrong with the text ("" if `expected` says it all). */
    const char *(*parse)(const char *text, void *field);
    size_t offset;    /* of the field */
    size_t max_items; /* 0: one value, not a list */
    /* Unless this is 0, the field is an array, and each item has its own place there. */
    size_t item_size;
    size_t count_offset; /* of the array's uint32_t count */
    size_t cleared_size; /* of a list whose default goes when the key is given */
    const struct key *keys;
    bool is_command; /* one value is split at spaces, and not at commas */
};

/* On success, `error` is left as it is or gets a warning. */
bool yaml_read_config(const char *path, const char *text, const struct key *keys,
                      struct config *config, char error[CONFIG_ERROR_SIZE]);
