#include "wire/pcp.h"

#include <string.h>

enum {
    VERSION = 2,
    ANNOUNCE_RESPONSE = 0x80,
    HEADER_SIZE = 24,
    LARGEST_MESSAGE = 1100,
    OPTION_PREFIX64 = 129,
    PREFIX_AND_SUFFIX = 12,
    FIXED_SIZE = 2 + PREFIX_AND_SUFFIX,
    DESTINATION_SIZE = 6,
};

void pcp_build_request(uint8_t out[PCP_REQUEST_SIZE], const struct in6_addr *client)
{
    memset(out, 0, PCP_REQUEST_SIZE);
    out[0] = VERSION;
    memcpy(out + 8, client, sizeof *client);
    out[HEADER_SIZE] = OPTION_PREFIX64;
    write_be16(write_be16(out + HEADER_SIZE + 2, FIXED_SIZE), PREFIX_AND_SUFFIX); /* ::/96 */
}

static void read_destinations(const uint8_t *bytes, size_t size, struct pool *pool)
{
    size_t count = size < 2 ? 0 : read_be16(bytes);

    if (count > MAX_DESTINATIONS)
        offer_reject(&pool->offer, "it lists more than %d IPv4 prefixes", MAX_DESTINATIONS);
    else if (count > 0 && count * DESTINATION_SIZE > size - 2)
        offer_reject(&pool->offer, "its list of IPv4 prefixes is cut short");
    for (size_t i = 0; i < count && pool->offer.status != OFFER_REJECTED; i++) {
        const uint8_t *entry = bytes + 2 + i * DESTINATION_SIZE;
        struct ip4_range *range = &pool->destinations[pool->destination_count];

        /* Invalid entries are ignored and the others used (RFC 7225, section 4.3). */
        if (read_be16(entry) > 32)
            continue;
        range->length = entry[1];
        memcpy(&range->base, entry + 2, sizeof range->base);
        range->base.s_addr &= range->length ? htonl(UINT32_MAX << (32 - range->length)) : 0;
        pool->destination_count++;
    }
    if (count > 0 && pool->destination_count == 0)
        offer_reject(&pool->offer, "none of its IPv4 prefixes is valid");
}

/* The suffix is every octet that is neither prefix nor IPv4, the reserved one included. */
static void read_suffix(const uint8_t *suffix, struct prefix *prefix)
{
    struct in6_addr taken = prefix_embed(prefix, (struct in_addr){INADDR_BROADCAST});

    for (size_t i = prefix->length / 8U; i < sizeof taken.s6_addr; i++)
        if (!taken.s6_addr[i])
            prefix->bits.s6_addr[i] = *suffix++;
}

static void read_prefix64(const uint8_t *bytes, size_t size, struct pcp_response *response)
{
    struct pool pool = {.ipv4_length = NO_IPV4_LENGTH};

    /* A server with no prefix echoes our ::/96. */
    if (size < FIXED_SIZE || !prefix_from_bytes(bytes + 2, read_be16(bytes) * 8U, &pool.prefix) ||
        IN6_IS_ADDR_UNSPECIFIED(&pool.prefix.bits))
        return;
    read_suffix(bytes + 2 + pool.prefix.length / 8, &pool.prefix);
    if (pool.prefix.length <= 64 && pool.prefix.bits.s6_addr[RESERVED_OCTET])
        offer_reject(&pool.offer, "its suffix sets bits 64-71, which must be zero");
    if (prefix_unicast_problem(&pool.prefix))
        offer_reject(&pool.offer, "%s", prefix_unicast_problem(&pool.prefix));
    read_destinations(bytes + FIXED_SIZE, size - FIXED_SIZE, &pool);
    if (response->count < MAX_PCP_POOLS)
        response->pools[response->count++] = pool;
    else
        response->overflowed = true;
}

bool pcp_parse_response(const uint8_t *bytes, size_t size, struct pcp_response *response)
{
    response->count = 0;
    response->overflowed = false;
    if (size < HEADER_SIZE || size > LARGEST_MESSAGE || size % 4 != 0 || bytes[0] != VERSION ||
        bytes[1] != ANNOUNCE_RESPONSE)
        return false;
    response->is_error = bytes[3] != 0;
    if (response->is_error) /* it echoes our options */
        return true;
    for (size_t at = HEADER_SIZE; at < size;) {
        size_t length = read_be16(bytes + at + 2);

        if (length > size - at - 4)
            return false;
        if (bytes[at] == OPTION_PREFIX64)
            read_prefix64(bytes + at + 4, length, response);
        at += 4 + (length + 3) / 4 * 4;
    }
    return true;
}
