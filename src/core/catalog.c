#include "core/catalog.h"

#include <string.h>

const char *const method_names[METHOD_COUNT] = {"static", "srv",      "dhcpv6",  "pcp",
                                                "ra",     "ipv4only", "fallback"};
const char *const trust_names[TRUST_COUNT] = {"unvalidated", "dnssec", "config"};
const char *const mode_names[MODE_COUNT] = {"local", "forward"};
const char *const synthesize_names[SYNTHESIZE_COUNT] = {"auto", "always", "never"};

bool offer_is_usable(const struct offer *offer, millis now)
{
    return offer->status == OFFER_USABLE && now < offer->expires;
}

void offer_reject(struct offer *offer, const char *format, ...)
{
    if (offer->status == OFFER_REJECTED)
        return;
    offer->status = OFFER_REJECTED;
    TEXT_FORMAT_ARGUMENTS(offer->reason, format);
}

enum standing pool_standing(const struct pool *pool, millis now)
{
    enum offer_status status = pool->offer.status;

    if (status == OFFER_REJECTED)
        return STANDING_REJECTED;
    if (now >= pool->offer.expires)
        return STANDING_EXPIRED;
    if (status == OFFER_FOR_NAMES)
        return pool->is_passed_over ? STANDING_PASSED_OVER_FOR_NAMES : STANDING_FOR_NAMES;
    if (status != OFFER_USABLE)
        return status == OFFER_STANDS_BY ? STANDING_BY : STANDING_OVERRULED;
    if (pool->is_passed_over)
        return STANDING_PASSED_OVER;
    return pool->is_detoured ? STANDING_DETOURED : STANDING_FIT;
}

struct private_ranges pool_private_ranges(const struct pool *pool, const struct policy *policy)
{
    struct private_ranges ranges = {1};

    if (pool->offer.method == METHOD_FALLBACK) {
        ranges.count = policy->forced_ipv4_count;
        memcpy(ranges.items, policy->forced_ipv4, ranges.count * sizeof *ranges.items);
    }
    return ranges;
}

const struct pool *catalog_first_pool(const struct catalog *catalog, millis now)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (standing_is_in_use(pool_standing(&catalog->pools[i], now)))
            return &catalog->pools[i];
    return NULL;
}

const struct pool *catalog_active_pool(const struct catalog *catalog, millis now)
{
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (standing_serves_all(pool_standing(&catalog->pools[i], now)))
            return &catalog->pools[i];
    return NULL;
}

bool catalog_has_non_fallback_prefix(const struct catalog *catalog, millis now)
{
    const struct pool *active = catalog_active_pool(catalog, now);

    return active && active->offer.method != METHOD_FALLBACK;
}

const struct pool *catalog_pool_of(const struct catalog *catalog, millis now,
                                   const struct in6_addr *address, struct in_addr *v4)
{
    for (size_t i = 0; i < catalog->pool_count; i++) {
        const struct pool *pool = &catalog->pools[i];

        if (standing_is_in_use(pool_standing(pool, now)) &&
            prefix_extract(&pool->prefix, address, v4))
            return pool;
    }
    return NULL;
}

const struct offer *catalog_srv_veto(const struct catalog *catalog, millis now, bool only_validated,
                                     uint16_t priority)
{
    for (size_t i = 0; i < catalog->pool_count; i++) {
        const struct offer *offer = &catalog->pools[i].offer;

        if (offer->method == METHOD_SRV && offer->priority < priority &&
            !catalog->pools[i].is_detoured && offer_is_usable(offer, now) &&
            (!only_validated || offer->trust == TRUST_DNSSEC))
            return offer;
    }
    return now < catalog->denial.expires && catalog->denial.priority < priority ? &catalog->denial
                                                                                : NULL;
}

bool catalog_is_inert(const struct catalog *catalog, millis now)
{
    return !catalog_first_pool(catalog, now) && catalog->resolver_prefix_count == 0 &&
           !catalog->strict && !catalog->resolver_unasked &&
           catalog->policy.excluded_ipv6_count == 0 &&
           catalog->policy.hide_unreachable_ipv4 != HIDE_ALWAYS;
}

static bool is_printable(const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (text[i] < ' ' || text[i] > '~')
            return text[i] == '\0';
    return false;
}

static bool ip4_ranges_are_sound(const struct ip4_range *ranges, size_t count, size_t max)
{
    for (size_t i = 0; i < count; i++)
        if (i == max || ranges[i].length > 32)
            return false;
    return true;
}

static bool list_is_ended(const char *list, size_t size)
{
    return !list[size - 2] && !list[size - 1];
}

static bool policy_is_sound(const struct policy *policy)
{
    for (size_t i = 0; i < policy->excluded_ipv6_count; i++)
        if (i == MAX_EXCLUDED_RANGES || policy->excluded_ipv6[i].length > 128)
            return false;
    return policy->mode < MODE_COUNT && policy->synthesize < SYNTHESIZE_COUNT &&
           ip4_ranges_are_sound(policy->excluded_ipv4, policy->excluded_ipv4_count,
                                MAX_EXCLUDED_RANGES) &&
           ip4_ranges_are_sound(policy->forced_ipv4, policy->forced_ipv4_count,
                                MAX_FORCED_RANGES) &&
           policy->hide_unreachable_ipv4 < HIDE_COUNT &&
           list_is_ended(policy->excluded_names, EXCLUDED_NAMES_SIZE) &&
           list_is_ended(policy->forced_names, FORCED_NAMES_SIZE) &&
           list_is_ended(policy->fallback_names, FALLBACK_NAMES_SIZE);
}

static bool offer_is_sound(const struct offer *offer)
{
    return offer->method < METHOD_COUNT && offer->trust < TRUST_COUNT &&
           is_printable(offer->source, sizeof offer->source) &&
           is_printable(offer->domain, sizeof offer->domain) &&
           is_printable(offer->reason, sizeof offer->reason);
}

static bool pool_is_sound(const struct pool *pool)
{
    return offer_is_sound(&pool->offer) && prefix_length_is_valid(pool->prefix.length) &&
           ip4_ranges_are_sound(pool->destinations, pool->destination_count, MAX_DESTINATIONS);
}

bool catalog_is_sound(const struct catalog *catalog)
{
    if (catalog->advertised_count > MAX_ADVERTISED_RESOLVERS)
        return false;
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        if (i == MAX_RESOLVER_PREFIXES ||
            !prefix_length_is_valid(catalog->resolver_prefixes[i].length))
            return false;
    for (size_t i = 0; i < catalog->note_count; i++)
        if (i == MAX_NOTES || !is_printable(catalog->notes[i].text, MESSAGE_SIZE))
            return false;
    for (size_t i = 0; i < catalog->dns64_count; i++)
        if (i == MAX_DNS64_SERVERS || !offer_is_sound(&catalog->dns64[i].offer))
            return false;
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (i == MAX_POOLS || !pool_is_sound(&catalog->pools[i]))
            return false;
    return policy_is_sound(&catalog->policy) && offer_is_sound(&catalog->denial) &&
           is_printable(catalog->lost_proof, MESSAGE_SIZE);
}

static bool has_note(const struct catalog *catalog, const char *text)
{
    for (size_t i = 0; i < catalog->note_count; i++)
        if (strcmp(catalog->notes[i].text, text) == 0)
            return true;
    return false;
}

void catalog_add_note(struct catalog *catalog, const struct note *note)
{
    static const struct note overflow = {
        "more notes were left out; `nat64srv discover -v` shows every step"};

    if (has_note(catalog, note->text))
        return;
    if (catalog->note_count < MAX_NOTES)
        catalog->notes[catalog->note_count++] = *note;
    else
        catalog->notes[MAX_NOTES - 1] = overflow;
}

void catalog_note(struct catalog *catalog, const char *format, ...)
{
    struct note note = {0};

    TEXT_FORMAT_ARGUMENTS(note.text, format);
    catalog_add_note(catalog, &note);
}

void catalog_drop_routine_notes(struct catalog *catalog)
{
    uint32_t kept = 0;

    for (size_t i = 0; i < catalog->note_count; i++)
        if (!catalog->notes[i].is_routine)
            catalog->notes[kept++] = catalog->notes[i];
    catalog->note_count = kept;
}

/* Which of two offers to keep when there is room for one. */
static bool is_better(const struct offer *offer, const struct offer *other)
{
    if ((offer->status == OFFER_REJECTED) != (other->status == OFFER_REJECTED))
        return other->status == OFFER_REJECTED;
    if (offer->trust != other->trust)
        return offer->trust > other->trust;
    if (offer->priority != other->priority)
        return offer->priority < other->priority;
    return offer->order < other->order;
}

/* A rejected SRV record is listed only until a sound one, from any link, names the same thing.
 * A prefix that the config lists twice is not its own fallback. */
static bool has_same_origin(const struct offer *a, const struct offer *b)
{
    bool is_same_method =
        a->method == b->method || (offer_is_from_config(a) && offer_is_from_config(b));

    return is_same_method && (a->ifindex == b->ifindex || a->method == METHOD_SRV);
}

/* The pools or the DNS64 servers. Each item starts with its offer. */
struct offer_list {
    void *items;
    size_t item_size;
    uint32_t *count;
    size_t room;
    const char *name;
    bool (*is_same)(const void *a, const void *b);
};

static void add_offer(struct catalog *catalog, struct offer_list list, const struct offer *offer)
{
    struct offer *twin = NULL;
    struct offer *worst = list.items;

    for (size_t i = 0; i < *list.count && !twin; i++) {
        struct offer *listed = (void *)((char *)list.items + i * list.item_size);

        if (has_same_origin(listed, offer) && list.is_same(listed, offer))
            twin = listed;
        if (!is_better(listed, worst))
            worst = listed;
    }
    if (!twin && *list.count < list.room) {
        memcpy((char *)list.items + (*list.count)++ * list.item_size, offer, list.item_size);
        return;
    }
    if (!twin)
        catalog_note(catalog, "more than %zu %s were offered; the worst are left out", list.room,
                     list.name);
    if (is_better(offer, twin ? twin : worst))
        memcpy(twin ? twin : worst, offer, list.item_size);
}

static bool is_same_pool(const void *a, const void *b)
{
    return prefix_equal(&((const struct pool *)a)->prefix, &((const struct pool *)b)->prefix);
}

static bool is_same_server(const void *left, const void *right)
{
    const struct dns64_server *a = left;
    const struct dns64_server *b = right;

    return a->port == b->port && a->tcp == b->tcp && ip6_equal(&a->address, &b->address);
}

void catalog_add_pool(struct catalog *catalog, const struct pool *pool)
{
    struct offer_list pools = {catalog->pools, sizeof *pool, &catalog->pool_count,
                               MAX_POOLS,      "prefixes",   is_same_pool};

    /* Of two links that lead to one SRV record, the one that the route takes counts. */
    for (struct pool *twin = catalog->pools; twin < catalog->pools + catalog->pool_count; twin++)
        if (has_same_origin(&twin->offer, &pool->offer) && is_same_pool(twin, pool) &&
            twin->is_detoured && !pool->is_detoured && pool->offer.status != OFFER_REJECTED) {
            twin->offer.ifindex = pool->offer.ifindex;
            twin->is_detoured = false;
        }
    add_offer(catalog, pools, (const struct offer *)pool);
}

void catalog_add_dns64(struct catalog *catalog, const struct dns64_server *server)
{
    struct offer_list servers = {catalog->dns64,    sizeof *server,  &catalog->dns64_count,
                                 MAX_DNS64_SERVERS, "DNS64 servers", is_same_server};

    add_offer(catalog, servers, (const struct offer *)server);
}

void catalog_add_resolver_prefix(struct catalog *catalog, const struct prefix *prefix)
{
    for (size_t i = 0; i < catalog->resolver_prefix_count; i++)
        if (prefix_equal(&catalog->resolver_prefixes[i], prefix))
            return;
    if (catalog->resolver_prefix_count < MAX_RESOLVER_PREFIXES)
        catalog->resolver_prefixes[catalog->resolver_prefix_count++] = *prefix;
    else
        catalog_note(catalog, "the resolver has more than %d prefixes; the rest are left out",
                     MAX_RESOLVER_PREFIXES);
}

bool catalog_has_offer(const struct catalog *catalog, offer_test *wanted, const void *context)
{
    bool found = catalog->denial.expires && wanted(&catalog->denial, context);

    for (size_t i = 0; i < catalog->pool_count; i++)
        found |= wanted(&catalog->pools[i].offer, context);
    for (size_t i = 0; i < catalog->dns64_count; i++)
        found |= wanted(&catalog->dns64[i].offer, context);
    return found;
}

void catalog_filter(struct catalog *catalog, offer_test *wanted, const void *context)
{
    uint32_t pools = 0;
    uint32_t servers = 0;

    if (!wanted(&catalog->denial, context))
        catalog->denial = (struct offer){0};
    for (size_t i = 0; i < catalog->pool_count; i++)
        if (wanted(&catalog->pools[i].offer, context))
            catalog->pools[pools++] = catalog->pools[i];
    for (size_t i = 0; i < catalog->dns64_count; i++)
        if (wanted(&catalog->dns64[i].offer, context))
            catalog->dns64[servers++] = catalog->dns64[i];
    catalog->pool_count = pools;
    catalog->dns64_count = servers;
}

void catalog_copy_offers(struct catalog *to, const struct catalog *from, offer_test *wanted,
                         const void *context)
{
    if (from->denial.expires && wanted(&from->denial, context) &&
        (!to->denial.expires || from->denial.priority < to->denial.priority))
        to->denial = from->denial;
    for (size_t i = 0; i < from->pool_count; i++)
        if (wanted(&from->pools[i].offer, context))
            catalog_add_pool(to, &from->pools[i]);
    for (size_t i = 0; i < from->dns64_count; i++)
        if (wanted(&from->dns64[i].offer, context))
            catalog_add_dns64(to, &from->dns64[i]);
}

static void forget_ranking(struct offer *offer)
{
    if (offer->status != OFFER_REJECTED)
        offer->status = OFFER_USABLE;
}

void catalog_keep_discovered(struct catalog *catalog)
{
    uint32_t kept = 0;

    catalog->note_count = 0;
    for (size_t i = 0; i < catalog->pool_count; i++) {
        forget_ranking(&catalog->pools[i].offer);
        if (catalog->pools[i].offer.method != METHOD_STATIC)
            catalog->pools[kept++] = catalog->pools[i];
    }
    catalog->pool_count = kept;
    for (size_t i = 0; i < catalog->dns64_count; i++)
        forget_ranking(&catalog->dns64[i].offer);
}

bool name_is_listed(const char *list, const char *name)
{
    for (const char *domain = list; *domain; domain += strlen(domain) + 1)
        if (name_is_under(name, domain))
            return true;
    return false;
}
