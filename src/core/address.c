#include "core/address.h"

#include "core/text.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define IP4(a, b, c, d) ((uint32_t)(a) << 24 | (b) << 16 | (c) << 8 | (d))

/* From IANA's special-purpose registry. The first match decides. */
static const struct {
    uint32_t base;
    uint8_t length;
    enum ip4_class class;
} ip4_classes[] = {
    {IP4(0, 0, 0, 0), 8, IP4_SPECIAL},
    {IP4(127, 0, 0, 0), 8, IP4_SPECIAL},
    {IP4(169, 254, 0, 0), 16, IP4_SPECIAL},
    {IP4(192, 0, 0, 0), 29, IP4_SPECIAL},
    {IP4(224, 0, 0, 0), 3, IP4_SPECIAL},
    {IP4(192, 0, 0, 9), 32, IP4_GLOBAL},
    {IP4(192, 0, 0, 10), 32, IP4_GLOBAL},
    /* ipv4only.arpa must reveal every prefix, the well-known one too (RFC 8880). */
    {IP4(192, 0, 0, 170), 31, IP4_GLOBAL},
    {IP4(10, 0, 0, 0), 8, IP4_PRIVATE},
    {IP4(100, 64, 0, 0), 10, IP4_PRIVATE},
    {IP4(172, 16, 0, 0), 12, IP4_PRIVATE},
    {IP4(192, 0, 0, 0), 24, IP4_NON_GLOBAL},
    {IP4(192, 0, 2, 0), 24, IP4_NON_GLOBAL},
    {IP4(192, 168, 0, 0), 16, IP4_PRIVATE},
    {IP4(198, 18, 0, 0), 15, IP4_NON_GLOBAL},
    {IP4(198, 51, 100, 0), 24, IP4_NON_GLOBAL},
    {IP4(203, 0, 113, 0), 24, IP4_NON_GLOBAL},
};

uint32_t ip4_netmask(unsigned length)
{
    return length == 0 ? 0 : htonl(UINT32_MAX << (32 - length));
}

bool ip4_in_range(struct in_addr address, const struct ip4_range *range)
{
    return ((address.s_addr ^ range->base.s_addr) & ip4_netmask(range->length)) == 0;
}

bool ip4_in_any(struct in_addr address, const struct ip4_range *ranges, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (ip4_in_range(address, &ranges[i]))
            return true;
    return false;
}

bool ip4_is_clat(struct in_addr address)
{
    return ip4_in_range(address, &(struct ip4_range){{htonl(IP4(192, 0, 0, 0))}, 29});
}

bool ip4_is_link_local(struct in_addr address)
{
    return ip4_in_range(address, &(struct ip4_range){{htonl(IP4(169, 254, 0, 0))}, 16});
}

bool ip4_class_range(size_t index, struct ip4_range *range, enum ip4_class *class)
{
    if (index >= COUNT_OF(ip4_classes))
        return false;
    *range = (struct ip4_range){{htonl(ip4_classes[index].base)}, ip4_classes[index].length};
    *class = ip4_classes[index].class;
    return true;
}

enum ip4_class ip4_classify(struct in_addr address)
{
    struct ip4_range range;
    enum ip4_class class;

    for (size_t i = 0; ip4_class_range(i, &range, &class); i++)
        if (ip4_in_range(address, &range))
            return class;
    return IP4_GLOBAL;
}

struct in6_addr ip6_mask(const struct in6_addr *address, unsigned length)
{
    struct in6_addr masked = IN6ADDR_ANY_INIT;

    memcpy(masked.s6_addr, address->s6_addr, length / 8);
    if (length % 8)
        masked.s6_addr[length / 8] = (uint8_t)(address->s6_addr[length / 8] & 0xff00 >> length % 8);
    return masked;
}

bool ip6_equal(const struct in6_addr *a, const struct in6_addr *b)
{
    return memcmp(a->s6_addr, b->s6_addr, sizeof a->s6_addr) == 0;
}

bool ip6_may_be_a_peer(const struct in6_addr *address)
{
    return !IN6_IS_ADDR_UNSPECIFIED(address) && !IN6_IS_ADDR_LOOPBACK(address) &&
           !IN6_IS_ADDR_MULTICAST(address) && !IN6_IS_ADDR_V4MAPPED(address);
}

bool ip6_in_range(const struct in6_addr *address, const struct ip6_range *range)
{
    struct in6_addr masked = ip6_mask(address, range->length);

    return ip6_equal(&masked, &range->base);
}

struct in6_addr ip4_to_mapped(struct in_addr address)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    memcpy(mapped.s6_addr + 12, &address, sizeof address);
    return mapped;
}

struct in_addr ip4_from_mapped(const struct in6_addr *address)
{
    struct in_addr v4;

    memcpy(&v4, address->s6_addr + 12, sizeof v4);
    return v4;
}

/* `base` starts zeroed; an IPv4 address fills its first four bytes. */
static const char *range_parse(const char *text, int family, struct in6_addr *base, uint8_t *length)
{
    const char *wrong_family = family == AF_INET ? "not an IPv4 address" : "not an IPv6 address";
    uint32_t bits = family == AF_INET ? 32 : 128;
    char address[INET6_ADDRSTRLEN] = "";
    size_t size = strcspn(text, "/");

    if (size >= sizeof address)
        return wrong_family;
    memcpy(address, text, size);
    if (inet_pton(family, address, base) != 1)
        return wrong_family;
    if (text[size] && !text_to_number(text + size + 1, bits, &bits))
        return "the length after the slash is out of range";

    struct in6_addr masked = ip6_mask(base, bits);

    *length = (uint8_t)bits;
    return ip6_equal(&masked, base) ? NULL : "it has host bits set beyond its length";
}

const char *ip4_range_parse(const char *text, struct ip4_range *range)
{
    struct in6_addr base = IN6ADDR_ANY_INIT;
    const char *problem = range_parse(text, AF_INET, &base, &range->length);

    memcpy(&range->base, &base, sizeof range->base);
    return problem;
}

const char *ip6_range_parse(const char *text, struct ip6_range *range)
{
    return range_parse(text, AF_INET6, &range->base, &range->length);
}

bool address_parse(const char *text, struct address *address)
{
    *address = (struct address){.family = strchr(text, ':') ? AF_INET6 : AF_INET};
    return inet_pton(address->family, text, &address->v6) == 1;
}

struct address address_of_socket(const struct sockaddr *socket_address)
{
    struct address address = {.family = socket_address->sa_family};
    union socket_address copy;

    if (address.family == AF_INET) {
        memcpy(&copy, socket_address, sizeof copy.v4);
        address.v4 = copy.v4.sin_addr;
    } else {
        memcpy(&copy, socket_address, sizeof copy.v6);
        address.v6 = copy.v6.sin6_addr;
        address.scope_id = copy.v6.sin6_scope_id;
    }
    return address;
}

union socket_address socket_address_of(const struct address *address, uint16_t port)
{
    if (address->family == AF_INET)
        return (union socket_address){.v4 = {AF_INET, htons(port), address->v4}};
    return (union socket_address){.v6 = {AF_INET6, htons(port), 0, address->v6, address->scope_id}};
}

socklen_t socket_address_size(const union socket_address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

static struct address_text to_text(int family, const void *address)
{
    struct address_text out = {""};

    inet_ntop(family, address, out.text, sizeof out.text);
    return out;
}

static struct address_text with_length(struct address_text out, uint8_t length)
{
    size_t used = strlen(out.text);

    (void)snprintf(out.text + used, sizeof out.text - used, "/%u", length);
    return out;
}

struct address_text ip4_text(struct in_addr address)
{
    return to_text(AF_INET, &address);
}

struct address_text ip6_text(const struct in6_addr *address)
{
    return to_text(AF_INET6, address);
}

struct address_text ip4_range_text(const struct ip4_range *range)
{
    return with_length(ip4_text(range->base), range->length);
}

struct address_text ip6_range_text(const struct ip6_range *range)
{
    return with_length(ip6_text(&range->base), range->length);
}

struct address_text address_text(const struct address *address)
{
    return to_text(address->family, &address->v6);
}

struct reverse_name ip6_reverse_name(const struct in6_addr *address, unsigned nibbles)
{
    struct reverse_name name;
    char *next = name.text;

    while (nibbles-- > 0) {
        *next++ = "0123456789abcdef"[address->s6_addr[nibbles / 2] >> (nibbles % 2 ? 0 : 4) & 15];
        *next++ = '.';
    }
    memcpy(next, "ip6.arpa", sizeof "ip6.arpa");
    return name;
}

bool ip6_of_reverse_name(const char *name, struct in6_addr *address)
{
    *address = in6addr_any;
    if (strlen(name) + 1 != sizeof(struct reverse_name))
        return false;
    for (size_t i = 0; i < 32; i++)
        address->s6_addr[15 - i / 2] |=
            (uint8_t)(strtoul((char[]){name[2 * i], '\0'}, NULL, 16) << i % 2 * 4);
    return name_equal(name, ip6_reverse_name(address, 32).text);
}
