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

/* A key takes a mapping (`keys`), or else values that go to `set`. */
struct key {
    const char *name; /* NULL ends a table */
    const char *expected;
    /* Returns NULL, or what is wrong with the text ("" if `expected` says it all). */
    const char *(*set)(struct config *config, const char *text, int argument);
    int argument;
    size_t max_items;                     /* 0: one value, not a list */
    void (*clear)(struct config *config); /* drops a list's default */
    const struct key *keys;
    bool is_command; /* one value is split at spaces, and not at commas */
};

/* On success, `error` is left as it is or gets a warning. */
bool yaml_read_config(const char *path, const char *text, const struct key *keys,
                      struct config *config, char error[CONFIG_ERROR_SIZE]);
