#include "state/encoding.h"

#include "core/hash.h"

#include <string.h>
#include <sys/param.h>

static const char MAGIC[] = "NAT64SRV";
static const char DAMAGED[] = "it is damaged";

enum {
    FORMAT_VERSION = 2,
};

/* 0.2.0 knows a pool only as usable, overruled or rejected. So one that it must not use is
 * overruled, and this tells later releases what it is still good for. */
enum reserve {
    RESERVE_NONE,
    RESERVE_STANDS_BY,
    RESERVE_FOR_NAMES,
};

/* 0.2.0 would refuse a seventh method. So the fallback passes for the static one, with a flag, and
 * the two share their bit in `unanswered`. */
enum {
    STATIC_BIT = 1 << METHOD_STATIC,
    FALLBACK_BIT = 1 << METHOD_FALLBACK,
};

/* The file holds these enums as their numbers. */
_Static_assert(METHOD_STATIC == 0 && METHOD_SRV == 1 && METHOD_DHCPV6 == 2 && METHOD_PCP == 3 &&
                   METHOD_RA == 4 && METHOD_IPV4ONLY == 5 && METHOD_FALLBACK == 6 &&
                   METHOD_COUNT == 7,
               "methods");
_Static_assert(TRUST_UNVALIDATED == 0 && TRUST_DNSSEC == 1 && TRUST_CONFIG == 2 && TRUST_COUNT == 3,
               "trusts");
_Static_assert(MODE_FORWARD == 1 && MODE_COUNT == 2, "modes");
_Static_assert(SYNTHESIZE_ALWAYS == 1 && SYNTHESIZE_NEVER == 2 && SYNTHESIZE_COUNT == 3,
               "synthesize");
_Static_assert(HIDE_ALWAYS == 1 && HIDE_NEVER == 2 && HIDE_COUNT == 3, "hiding");

/* Each list of members serves both ways, from `from` to `to`. */
#define ONE(member) to->member = (__typeof__(to->member))from->member
#define WHOLE(member)                                                                              \
    do {                                                                                           \
        _Static_assert(sizeof to->member == sizeof from->member, #member);                         \
        memcpy(&to->member, &from->member, sizeof to->member);                                     \
    } while (0)

/* clang-format off */
#define COPY_POLICY() \
    ONE(mode); ONE(synthesize); ONE(private_under_wkp); ONE(hide_unreachable_ipv4); \
    ONE(edns_prefix64); ONE(excluded_ipv4_count); ONE(excluded_ipv6_count); \
    ONE(forced_ipv4_count); WHOLE(excluded_ipv4); WHOLE(excluded_ipv6); WHOLE(excluded_names); \
    WHOLE(forced_ipv4); WHOLE(forced_names)
#define COPY_OFFER() \
    ONE(expires); ONE(ifindex); ONE(priority); ONE(weight); ONE(trust); ONE(order); ONE(resolver); \
    WHOLE(source); WHOLE(domain); WHOLE(reason)
#define COPY_POOL() \
    ONE(ipv4_length); ONE(is_passed_over); ONE(is_detoured); ONE(has_stopped); \
    ONE(destination_count); WHOLE(prefix); WHOLE(nat64_address); WHOLE(destinations)
#define COPY_CATALOG() \
    ONE(strict); ONE(resolver_unasked); ONE(resolver_prefix_count); ONE(note_count); \
    ONE(dns64_count); ONE(pool_count); ONE(advertised_count); WHOLE(resolver_prefixes); \
    for (size_t i = 0; i < from->advertised_count; i++) { \
        ONE(advertised[i].expires); ONE(advertised[i].ifindex); WHOLE(advertised[i].address); \
    } \
    for (size_t i = 0; i < from->dns64_count; i++) { \
        ONE(dns64[i].port); ONE(dns64[i].tcp); WHOLE(dns64[i].address); \
    }
#define COPY_STATE() \
    ONE(boot); ONE(network_namespace); ONE(config_stamp); ONE(resolver_stamp); ONE(from_daemon); \
    ONE(is_offline); ONE(written); ONE(pending_until); ONE(refresh_at); ONE(expires); \
    ONE(discovered); ONE(draw_seed); ONE(history.failing_since); ONE(history.unchanged_since); \
    ONE(history.result); ONE(history.is_captive); WHOLE(config_path); WHOLE(subnets); \
    WHOLE(proof_basis); WHOLE(drawn)
/* clang-format on */

static size_t size_with_pools(size_t count)
{
    return offsetof(struct frozen_state, catalog.pools) + count * sizeof(struct frozen_pool);
}

static uint64_t checksum_of(const struct frozen_state *file)
{
    size_t start = offsetof(struct frozen_state, checksum) + sizeof file->checksum;

    return hash_bytes(0, (const uint8_t *)file + start, file->size - start);
}

static uint32_t checksum_of_additions(const void *bytes, size_t size)
{
    return (uint32_t)hash_bytes(0, bytes, size) | 1;
}

static void encode_policy(const struct policy *from, struct frozen_policy *to)
{
    COPY_POLICY();
}

static void decode_policy(const struct frozen_policy *from, struct policy *to)
{
    COPY_POLICY();
}

static void encode_offer(const struct offer *from, struct frozen_offer *to)
{
    COPY_OFFER();
    to->is_fallback = from->method == METHOD_FALLBACK;
    to->method = (uint8_t)(to->is_fallback ? METHOD_STATIC : from->method);
    to->rejected = from->status == OFFER_REJECTED;
    to->overruled = from->status != OFFER_USABLE && !to->rejected;
}

static void decode_offer(const struct frozen_offer *from, struct offer *to)
{
    COPY_OFFER();
    if (from->method >= METHOD_FALLBACK)
        to->method = METHOD_COUNT; /* which is not sound */
    else
        to->method = from->is_fallback ? METHOD_FALLBACK : from->method;
    to->status = from->rejected ? OFFER_REJECTED : from->overruled ? OFFER_OVERRULED : OFFER_USABLE;
}

static void encode_pool(const struct pool *from, struct frozen_pool *to)
{
    COPY_POOL();
    encode_offer(&from->offer, &to->offer);
    if (from->offer.status == OFFER_STANDS_BY)
        to->reserve = RESERVE_STANDS_BY;
    if (from->offer.status == OFFER_FOR_NAMES)
        to->reserve = RESERVE_FOR_NAMES;
}

static void decode_pool(const struct frozen_pool *from, struct pool *to)
{
    COPY_POOL();
    decode_offer(&from->offer, &to->offer);
    if (to->offer.status == OFFER_OVERRULED && from->reserve == RESERVE_STANDS_BY)
        to->offer.status = OFFER_STANDS_BY;
    if (to->offer.status == OFFER_OVERRULED && from->reserve == RESERVE_FOR_NAMES)
        to->offer.status = OFFER_FOR_NAMES;
}

static void encode_catalog(const struct catalog *from, struct frozen_catalog *to)
{
    COPY_CATALOG();
    to->unanswered = from->unanswered & (uint8_t)~FALLBACK_BIT;
    if (from->unanswered & FALLBACK_BIT)
        to->unanswered |= STATIC_BIT;
    encode_policy(&from->policy, &to->policy);
    encode_offer(&from->denial, &to->denial);
    for (size_t i = 0; i < from->note_count; i++)
        memcpy(to->notes[i], from->notes[i].text, MESSAGE_SIZE);
    for (size_t i = 0; i < from->dns64_count; i++)
        encode_offer(&from->dns64[i].offer, &to->dns64[i].offer);
    for (size_t i = 0; i < from->pool_count; i++)
        encode_pool(&from->pools[i], &to->pools[i]);
}

static void decode_catalog(const struct frozen_catalog *from, struct catalog *to)
{
    COPY_CATALOG();
    to->unanswered = from->unanswered & (FALLBACK_BIT - 1);
    if (from->unanswered & STATIC_BIT)
        to->unanswered |= FALLBACK_BIT;
    decode_policy(&from->policy, &to->policy);
    decode_offer(&from->denial, &to->denial);
    for (size_t i = 0; i < from->note_count; i++) {
        memcpy(to->notes[i].text, from->notes[i], MESSAGE_SIZE);
        to->notes[i].is_routine = false;
    }
    for (size_t i = 0; i < from->dns64_count; i++)
        decode_offer(&from->dns64[i].offer, &to->dns64[i].offer);
    for (size_t i = 0; i < from->pool_count; i++)
        decode_pool(&from->pools[i], &to->pools[i]);
}

static void encode_additions(const struct catalog *catalog, struct state_files *files)
{
    struct frozen_additions *additions = &files->additions;

    memcpy(additions->fallback_names, catalog->policy.fallback_names, FALLBACK_NAMES_SIZE);
    stpncpy(additions->lost_proof, catalog->lost_proof, MESSAGE_SIZE);
    if (*additions->fallback_names || *additions->lost_proof)
        files->main.catalog.additions_checksum =
            checksum_of_additions(additions, sizeof *additions);
}

void state_encode(const struct state *state, struct state_files *files)
{
    const struct state *from = state;
    struct frozen_state *to = &files->main;
    size_t size = size_with_pools(state->catalog.pool_count);

    memset(to, 0, size);
    COPY_STATE();
    encode_catalog(&from->catalog, &to->catalog);
    encode_additions(&from->catalog, files);
    memcpy(to->magic, MAGIC, sizeof to->magic);
    to->version = FORMAT_VERSION;
    to->size = (uint32_t)size;
    to->checksum = checksum_of(to);
}

size_t encoded_size(const struct frozen_state *file)
{
    return file->size;
}

uint64_t encoded_checksum(const struct frozen_state *file)
{
    return file->checksum;
}

bool encoded_has_additions(const struct frozen_state *file)
{
    return file->catalog.additions_checksum;
}

static const char *check_frame(const struct frozen_state *file, size_t size)
{
    const struct frozen_catalog *catalog = &file->catalog;

    if (size < size_with_pools(0) || size > sizeof *file)
        return "it has the wrong size";
    if (memcmp(file->magic, MAGIC, sizeof file->magic) != 0)
        return "it is not a state file";
    if (file->version != FORMAT_VERSION)
        return "it has another version";
    if (file->size != size || catalog->pool_count > MAX_POOLS ||
        size != size_with_pools(catalog->pool_count))
        return "it has the wrong size";
    if (file->checksum != checksum_of(file) || file->subnets.count > MAX_SUBNETS ||
        file->config_path[CONFIG_PATH_SIZE - 1] || catalog->note_count > MAX_NOTES ||
        catalog->dns64_count > MAX_DNS64_SERVERS ||
        catalog->advertised_count > MAX_ADVERTISED_RESOLVERS)
        return DAMAGED;
    return NULL;
}

static void clear_additions(struct catalog *catalog)
{
    memset(catalog->policy.fallback_names, 0, FALLBACK_NAMES_SIZE);
    memset(catalog->lost_proof, 0, MESSAGE_SIZE);
}

const char *state_decode(const struct frozen_state *file, size_t size, struct state *state)
{
    const struct frozen_state *from = file;
    struct state *to = state;
    const char *problem = check_frame(file, size);

    if (problem)
        return problem;
    COPY_STATE();
    decode_catalog(&from->catalog, &to->catalog);
    clear_additions(&to->catalog);
    return catalog_is_sound(&to->catalog) ? NULL : DAMAGED;
}

void state_decode_additions(const struct frozen_state *file, const void *bytes, size_t size,
                            struct state *state)
{
    struct frozen_additions additions = {0};

    if (checksum_of_additions(bytes, size) != file->catalog.additions_checksum)
        return;
    memcpy(&additions, bytes, MIN(size, sizeof additions));
    memcpy(state->catalog.policy.fallback_names, additions.fallback_names, FALLBACK_NAMES_SIZE);
    memcpy(state->catalog.lost_proof, additions.lost_proof, MESSAGE_SIZE);
    if (!catalog_is_sound(&state->catalog))
        clear_additions(&state->catalog);
}
