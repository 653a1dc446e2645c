/* Reads YAML against tables of keys, within limits, with errors that name the line. */
#pragma once

#include "config/config.h"

#include <yaml.h>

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
};

bool document_read(const char *path, const char *text, const struct key *keys,
                   struct config *config, char error[CONFIG_ERROR_SIZE]);
