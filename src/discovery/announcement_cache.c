#include "discovery/announcement_cache.h"

#include "net/source_address.h"

#include <arpa/nameser.h>
#include <string.h>

/* An advertisement may come in several packets, and the kernel passes its options on one by one. */
static const millis SAME_ADVERTISEMENT = 50;

static bool is_same_sender(const struct sender *a, const struct sender *b)
{
    return a->method == b->method && a->ifindex == b->ifindex &&
           ip6_equal(&a->address, &b->address);
}

static struct cached_announcement *find(struct announcement_cache *cache,
                                        const struct sender *sender,
                                        const struct announcement *announcement)
{
    for (struct cached_announcement *old = cache->items; old < cache->items + cache->count; old++)
        if (is_same_sender(&old->sender, sender) && old->announcement.kind == announcement->kind &&
            prefix_equal(&old->announcement.prefix, &announcement->prefix) &&
            ip6_equal(&old->announcement.address, &announcement->address) &&
            strcmp(old->announcement.domain, announcement->domain) == 0)
            return old;
    return NULL;
}

/* A free slot, or one that may be overwritten, or NULL. */
static struct cached_announcement *make_room(struct announcement_cache *cache,
                                             const struct network *network,
                                             const struct sender *sender,
                                             enum announcement_kind kind)
{
    struct cached_announcement *outsider = NULL;
    size_t count = 0;

    for (struct cached_announcement *old = cache->items; old < cache->items + cache->count; old++) {
        count += old->announcement.kind == kind;
        if (old->announcement.kind == kind &&
            network_role_of(network, old->sender.ifindex) < LINK_POSSIBLE_UPLINK)
            outsider = old;
    }
    if (count < MAX_ANNOUNCEMENTS_PER_KIND)
        return &cache->items[cache->count++];
    return network_role_of(network, sender->ifindex) >= LINK_POSSIBLE_UPLINK ? outsider : NULL;
}

unsigned announcement_cache_add(struct announcement_cache *cache, const struct network *network,
                                const struct sender *sender,
                                const struct announcements *announcements, millis now)
{
    unsigned changed = 0;

    if (address_is_this_host(&(struct address){AF_INET6, sender->ifindex, .v6 = sender->address}))
        return 0;
    announcement_cache_expire(cache, now);
    cache->overflowed |= announcements->overflowed;
    for (size_t i = 0; i < announcements->count; i++) {
        const struct announcement *announcement = &announcements->items[i];
        struct cached_announcement *cached = find(cache, sender, announcement);
        bool withdrawn = announcement->lifetime == 0;
        bool is_new = !cached && !withdrawn;

        if (is_new)
            cached = make_room(cache, network, sender, announcement->kind);
        cache->overflowed |= is_new && !cached;
        if (!cached)
            continue;
        if (is_new || withdrawn)
            changed |= 1U << announcement->kind;
        *cached = (struct cached_announcement){
            *announcement, *sender,
            withdrawn ? now : now + latest(SECONDS(announcement->lifetime), SHORTEST_LIFETIME), now,
            announcements->from_default_router};
    }
    announcement_cache_expire(cache, now);
    return changed;
}

void announcement_cache_expire(struct announcement_cache *cache, millis now)
{
    size_t kept = 0;

    for (size_t i = 0; i < cache->count; i++)
        if (now < cache->items[i].expires)
            cache->items[kept++] = cache->items[i];
    cache->overflowed &= kept == cache->count;
    cache->count = kept;
}

void announcement_cache_forget(struct announcement_cache *cache, uint32_t ifindex, millis heard_by)
{
    for (size_t i = 0; i < cache->count; i++)
        if (cache->items[i].sender.ifindex == ifindex && cache->items[i].heard <= heard_by)
            cache->items[i].expires = 0;
    announcement_cache_expire(cache, 0);
}

void announcement_cache_restore(struct announcement_cache *cache,
                                const struct announcement_cache *earlier, uint32_t ifindex)
{
    size_t counts[ANNOUNCEMENT_KIND_COUNT] = {0};

    for (size_t i = 0; i < cache->count; i++) {
        if (cache->items[i].sender.ifindex == ifindex)
            return;
        counts[cache->items[i].announcement.kind]++;
    }
    for (const struct cached_announcement *old = earlier->items;
         old < earlier->items + earlier->count; old++)
        if (old->sender.ifindex == ifindex &&
            counts[old->announcement.kind]++ < MAX_ANNOUNCEMENTS_PER_KIND)
            cache->items[cache->count++] = *old;
}

millis announcement_cache_last_heard(const struct announcement_cache *cache,
                                     const struct prefix *prefix)
{
    millis heard = 0;

    for (size_t i = 0; i < cache->count; i++)
        if (prefix_equal(&cache->items[i].announcement.prefix, prefix))
            heard = latest(heard, cache->items[i].heard);
    return heard;
}

void announcement_cache_keep_trusted(struct announcement_cache *cache,
                                     const struct network *network)
{
    size_t kept = 0;

    for (size_t i = 0; i < cache->count; i++)
        if (network_role_of(network, cache->items[i].sender.ifindex) >= LINK_POSSIBLE_UPLINK)
            cache->items[kept++] = cache->items[i];
    cache->count = kept;
}

/* A router that stops sends its options once more, with a router lifetime of 0. However soon it is
 * back, what it then sends is another advertisement. */
static bool is_from_later_advertisement(const struct cached_announcement *other,
                                        const struct cached_announcement *cached)
{
    if (other->from_default_router && !cached->from_default_router)
        return other->heard >= cached->heard;
    return other->heard > cached->heard + SAME_ADVERTISEMENT;
}

static bool is_superseded(const struct announcement_cache *cache,
                          const struct cached_announcement *cached)
{
    for (const struct cached_announcement *other = cache->items;
         other < cache->items + cache->count; other++)
        if (other->announcement.kind == cached->announcement.kind &&
            is_same_sender(&other->sender, &cached->sender) &&
            is_from_later_advertisement(other, cached))
            return true;
    return false;
}

static void add_resolver(struct catalog *catalog, const struct cached_announcement *cached)
{
    const struct advertised_resolver resolver = {cached->expires, cached->announcement.address,
                                                 cached->sender.ifindex};
    size_t at = 0;

    while (at < catalog->advertised_count &&
           !ip6_equal(&catalog->advertised[at].address, &resolver.address))
        at++;
    if (at == MAX_ADVERTISED_RESOLVERS)
        return;
    catalog->advertised[at] = resolver;
    catalog->advertised_count += at == catalog->advertised_count;
}

void announcement_cache_export(const struct announcement_cache *cache, enum method method,
                               const struct config *config, const struct network *network,
                               struct catalog *catalog)
{
    bool is_on = config->priorities[method] != PRIORITY_OFF;

    if (cache->overflowed)
        catalog_note(catalog, "the link announces more than %d of a kind; the newest are ignored",
                     MAX_ANNOUNCEMENTS_PER_KIND);
    for (size_t i = 0; i < cache->count; i++) {
        const struct cached_announcement *cached = &cache->items[i];
        const struct announcement *announcement = &cached->announcement;
        struct offer offer = {
            .expires = cached->expires,
            .ifindex = cached->sender.ifindex,
            .priority = (uint16_t)config->priorities[method],
            .method = (uint8_t)method,
            .order = is_superseded(cache, cached),
        };

        if (cached->sender.method != method ||
            network_role_of(network, offer.ifindex) < LINK_POSSIBLE_UPLINK)
            continue;
        if (announcement->kind == ANNOUNCED_RESOLVER)
            add_resolver(catalog, cached);
        if (!is_on)
            continue;
        stpcpy(offer.source, ip6_text(&cached->sender.address).text);
        if (announcement->kind == ANNOUNCED_DNS64)
            catalog_add_dns64(catalog, &(struct dns64_server){offer, announcement->address,
                                                              NAMESERVER_PORT, false});
        if (announcement->kind != ANNOUNCED_PREFIX)
            continue;
        if (prefix_unicast_problem(&announcement->prefix))
            offer_reject(&offer, "%s", prefix_unicast_problem(&announcement->prefix));
        catalog_add_pool(catalog, &(struct pool){.offer = offer,
                                                 .prefix = announcement->prefix,
                                                 .ipv4_length = NO_IPV4_LENGTH});
    }
}
