/* Keeps what routers and DHCPv6 servers have announced, until it expires. */
#pragma once

#include "config/config.h"
#include "net/network.h"
#include "wire/announcement.h"

struct cached_announcement {
    struct announcement announcement;
    struct sender sender;
    millis expires;
    millis heard;
    bool from_default_router;
};

/* When it is full, new announcements are ignored, so a flood cannot push the real ones out. */
struct announcement_cache {
    size_t count;
    bool overflowed;
    struct cached_announcement items[MAX_ANNOUNCEMENTS];
};

/* Returns a bit for each kind of which an announcement appeared or went. The host's own are
 * ignored. Those from a link that is not trusted give way to the others, but are kept meanwhile:
 * an advertisement comes before the default route that it brings. */
unsigned announcement_cache_add(struct announcement_cache *cache, const struct network *network,
                                const struct sender *sender,
                                const struct announcements *announcements, millis now);

void announcement_cache_expire(struct announcement_cache *cache, millis now);

/* Drops what was last heard on the link by then. */
void announcement_cache_forget(struct announcement_cache *cache, uint32_t ifindex, millis heard_by);

/* Takes back a link's announcements from an earlier copy, unless the link has announced since. */
void announcement_cache_restore(struct announcement_cache *cache,
                                const struct announcement_cache *earlier, uint32_t ifindex);

/* When the prefix was last announced, or 0. */
millis announcement_cache_last_heard(const struct announcement_cache *cache,
                                     const struct prefix *prefix);

/* Drops all from the links that the network does not trust. */
void announcement_cache_keep_trusted(struct announcement_cache *cache,
                                     const struct network *network);

/* Adds one method's prefixes, resolvers and DNS64 servers, from the trusted links, to the catalog.
 * A prefix's order is 1 if its sender has since announced only others. */
void announcement_cache_export(const struct announcement_cache *cache, enum method method,
                               const struct config *config, const struct network *network,
                               struct catalog *catalog);
