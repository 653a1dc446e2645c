/* The hosts line of nsswitch.conf. */
#pragma once

#include "core/base.h"

#include <nss.h>

#define OUR_MODULE "nat64srv"
#define OUR_DYNAMIC_MODULE "nat64srv_dynamic"

enum {
    MAX_MODULES = 16,
    MODULE_NAME_SIZE = 32,
};

struct hosts_line {
    size_t count;
    struct hosts_module {
        char name[MODULE_NAME_SIZE];
        unsigned returns_on; /* a status_bit for each status that ends the lookup */
    } modules[MAX_MODULES];
};

static inline unsigned status_bit(enum nss_status status)
{
    return 1U << (status - NSS_STATUS_TRYAGAIN);
}

/* Takes what follows "hosts:". False if it is malformed, beyond the limits, or uses `merge`. */
bool hosts_line_parse(const char *text, struct hosts_line *line);

/* False as above, and if the file has no such line. */
bool hosts_line_read(struct hosts_line *line);

/* The module's first position, or the line's length. */
size_t hosts_line_find(const struct hosts_line *line, const char *module);

/* The same for either of ours, from the position `start` on. */
size_t hosts_line_find_ours(const struct hosts_line *line, size_t start);
