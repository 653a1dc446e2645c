/* Which resolvers to ask. */
#pragma once

#include "config/config.h"

struct resolvers {
    size_t count;
    struct endpoint items[MAX_RESOLVERS];
    const char *problem; /* why there are none, or NULL */
    bool are_configured; /* by `resolvers`, so no others may be asked */
    millis patience;     /* how long glibc would wait for an answer from `count` resolvers */
};

struct resolv_conf {
    struct resolvers resolvers;
    millis patience_for_one;
    size_t search_count;
    char search[MAX_DOMAINS][NAME_SIZE];
};

/* As glibc reads it. */
void resolv_conf_read(struct resolv_conf *resolv_conf);

millis resolvers_patience(const struct resolv_conf *system, size_t count);

/* From the nameserver lines of any such file. The list stays as it is if there are none. */
void resolvers_read_list(const char *path, struct resolvers *resolvers);
