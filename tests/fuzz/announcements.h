#pragma once

#include "discovery/announcement_cache.h"
#include "tests/fuzz/fuzz.h"

/* Whatever a parser accepts must end up as a catalog that a reader accepts. */
static inline void require_sound_announcements(const struct announcements *announcements,
                                               enum method method)
{
    static const struct network network = {.link_count = 1, .links = {{.ifindex = 1}}};
    static const struct config config;
    static struct catalog catalog;
    static struct announcement_cache cache;

    cache.count = 0;
    catalog.pool_count = catalog.dns64_count = 0;
    announcement_cache_add(&cache, &network, &(struct sender){.method = method, .ifindex = 1},
                           announcements, 0);
    announcement_cache_export(&cache, method, &config, &network, &catalog);
    require(catalog_is_sound(&catalog));
}
