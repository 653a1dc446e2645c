#include "core/prefix.h"

#include <string.h>

static const uint8_t valid_lengths[] = {32, 40, 48, 56, 64, 96};

const struct prefix well_known_prefix = {{.s6_addr = {0x00, 0x64, 0xff, 0x9b}}, 96};

struct in_addr well_known_address(unsigned which)
{
    return (struct in_addr){htonl(0xc00000aa + which)};
}

bool prefix_length_is_valid(unsigned length)
{
    return length <= UINT8_MAX && memchr(valid_lengths, (int)length, sizeof valid_lengths);
}

bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
    return a->length == b->length && ip6_equal(&a->bits, &b->bits);
}

bool prefix_from_bytes(const uint8_t *bytes, unsigned length, struct prefix *prefix)
{
    if (!prefix_length_is_valid(length))
        return false;
    *prefix = (struct prefix){.length = (uint8_t)length};
    memcpy(prefix->bits.s6_addr, bytes, length / 8);
    return true;
}

const char *prefix_unicast_problem(const struct prefix *prefix)
{
    struct in6_addr start = ip6_mask(&prefix->bits, prefix->length < 80 ? prefix->length : 80);

    if (IN6_IS_ADDR_MULTICAST(&prefix->bits))
        return "it is a multicast prefix";
    if (IN6_IS_ADDR_LINKLOCAL(&prefix->bits))
        return "it is link-local";
    if (IN6_IS_ADDR_UNSPECIFIED(&start))
        return "its addresses would lead back to this host";
    return NULL;
}

const char *prefix_parse(const char *text, struct prefix *prefix)
{
    struct ip6_range range = {0};
    const char *problem = ip6_range_parse(text, &range);

    if (problem)
        return problem;
    if (!prefix_from_bytes(range.base.s6_addr, range.length, prefix))
        return "its length must be /32, /40, /48, /56, /64 or /96";
    return prefix_unicast_problem(prefix);
}

struct ip6_range prefix_range(const struct prefix *prefix)
{
    return (struct ip6_range){ip6_mask(&prefix->bits, prefix->length), prefix->length};
}

struct address_text prefix_text(const struct prefix *prefix)
{
    struct ip6_range range = prefix_range(prefix);

    return ip6_range_text(&range);
}

static size_t position_of_octet(unsigned length, size_t octet)
{
    size_t position = length / 8 + octet;

    return length <= 64 && position >= RESERVED_OCTET ? position + 1 : position;
}

struct in6_addr prefix_embed(const struct prefix *prefix, struct in_addr v4)
{
    struct in6_addr address = prefix->bits;
    const uint8_t *octets = (const uint8_t *)&v4;

    for (size_t i = 0; i < sizeof v4; i++)
        address.s6_addr[position_of_octet(prefix->length, i)] = octets[i];
    return address;
}

/* Splits an address into the IPv4 address at `length` and everything around it. */
static struct prefix split(const struct in6_addr *address, unsigned length, struct in_addr *v4)
{
    struct prefix around = {*address, (uint8_t)length};
    uint8_t octets[sizeof *v4];

    for (size_t i = 0; i < sizeof octets; i++) {
        octets[i] = address->s6_addr[position_of_octet(length, i)];
        around.bits.s6_addr[position_of_octet(length, i)] = 0;
    }
    memcpy(v4, octets, sizeof octets);
    return around;
}

bool prefix_extract(const struct prefix *prefix, const struct in6_addr *address, struct in_addr *v4)
{
    struct prefix around = split(address, prefix->length, v4);
    struct in6_addr without_suffix = ip6_mask(&prefix->bits, prefix->length);

    return ip6_equal(&around.bits, &prefix->bits) || ip6_equal(&around.bits, &without_suffix);
}

bool prefix_at(const struct in6_addr *address, struct in_addr v4, unsigned length,
               struct prefix *prefix)
{
    struct in_addr found;
    struct prefix around = split(address, length, &found);

    /* A /96 may cover the reserved octet: the SRV draft's own example does. */
    if (found.s_addr != v4.s_addr || (length <= 64 && address->s6_addr[RESERVED_OCTET]))
        return false;
    *prefix = around;
    return true;
}

unsigned prefix_locate(const struct in6_addr *address, struct in_addr v4, struct prefix *prefix)
{
    unsigned with_suffix = 0;
    unsigned without_suffix = 0;

    for (size_t i = 0; i < COUNT_OF(valid_lengths); i++) {
        struct prefix candidate;

        if (!prefix_at(address, v4, valid_lengths[i], &candidate))
            continue;

        struct in6_addr bare = ip6_mask(&candidate.bits, candidate.length);
        bool has_suffix = !ip6_equal(&bare, &candidate.bits);

        if (!has_suffix || without_suffix == 0)
            *prefix = candidate;
        with_suffix += has_suffix;
        without_suffix += !has_suffix;
    }
    /* Suffixes should be zero, so a reading that needs none beats those that do. */
    return without_suffix ? without_suffix : with_suffix;
}

/* If both well-known addresses appear, the earlier one is part of the prefix. */
bool prefix_locate_well_known(const struct in6_addr *address, struct prefix *prefix)
{
    bool found = false;

    for (unsigned which = 0; which < 2; which++) {
        struct prefix candidate;

        if (prefix_locate(address, well_known_address(which), &candidate) == 1 &&
            (!found || candidate.length > prefix->length)) {
            *prefix = candidate;
            found = true;
        }
    }
    return found;
}

unsigned prefix_preference(const struct prefix *prefix)
{
    if (prefix_equal(prefix, &well_known_prefix))
        return 1;
    return (96U - prefix->length) / 8;
}
