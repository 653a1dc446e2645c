#include "core/srv_pool.h"

uint16_t srv_pool_port(unsigned prefix_length, unsigned ipv4_length)
{
    if (ipv4_length == NO_IPV4_LENGTH)
        return 0;
    return (uint16_t)(prefix_length * (ipv4_length < 10 ? 10 : 100) + ipv4_length);
}

/* The first two decimal digits are the IPv6 length and the rest the IPv4 length. */
static bool split_port(unsigned port, unsigned *prefix_length, unsigned *ipv4_length)
{
    unsigned scale = 1;

    while (port / scale >= 100)
        scale *= 10;
    *prefix_length = port / scale;
    *ipv4_length = scale == 1 ? NO_IPV4_LENGTH : port % scale;
    return prefix_length_is_valid(*prefix_length) &&
           (scale == 1 || (scale <= 100 && *ipv4_length <= 32));
}

static bool read_at(const struct in6_addr *address, unsigned length, struct prefix *prefix)
{
    return prefix_at(address, well_known_address(0), length, prefix) ||
           prefix_at(address, well_known_address(1), length, prefix);
}

bool srv_pool_read(uint16_t port, const struct in6_addr *address, struct pool *pool)
{
    unsigned length = 0;
    unsigned ipv4_length = 0;
    bool port_is_valid = split_port(port, &length, &ipv4_length);

    pool->ipv4_length = NO_IPV4_LENGTH;
    if (IN6_IS_ADDR_MULTICAST(address)) {
        offer_reject(&pool->offer, "a multicast prefix, never used for unicast");
        return prefix_from_bytes(address->s6_addr, 96, &pool->prefix);
    }
    if (port_is_valid && read_at(address, length, &pool->prefix))
        pool->ipv4_length = (uint8_t)ipv4_length;
    else if (!prefix_locate_well_known(address, &pool->prefix))
        return false;
    else if (port_is_valid)
        offer_reject(&pool->offer, "port %u says /%u, but the address %s says /%u", port, length,
                     ip6_text(address).text, pool->prefix.length);
    else if (port != 0)
        offer_reject(&pool->offer, "port %u is neither 0 nor two prefix lengths, such as 9632",
                     port);

    const char *problem = prefix_unicast_problem(&pool->prefix);

    if (problem)
        offer_reject(&pool->offer, "%s", problem);
    return true;
}
