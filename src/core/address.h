/* IP addresses, ranges and the classes that matter to a NAT64. */
#pragma once

#include "core/base.h"

#include <netinet/in.h>

struct address {
    int family;
    uint32_t scope_id;
    union {
        struct in_addr v4;
        struct in6_addr v6;
    };
};

struct ip4_range {
    struct in_addr base;
    uint8_t length;
};

struct ip6_range {
    struct in6_addr base;
    uint8_t length;
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Returned by value, so that `ip6_text(&a).text` can be a printf argument. */
struct address_text {
    char text[INET6_ADDRSTRLEN + sizeof "/128"];
};

enum ip4_class {
    IP4_GLOBAL,
    IP4_NON_GLOBAL, /* not under 64:ff9b::/96 (RFC 6052, section 3.1) */
    IP4_PRIVATE,    /* nor through a fallback, which a stranger runs (RFC 1918 and 6598) */
    IP4_SPECIAL,    /* means nothing beyond this host or link */
};

/* 192.0.0.9, which is global and yet nobody's own (RFC 7723). It stands for "the IPv4 internet". */
#define ANY_GLOBAL_IPV4 ((struct in_addr){htonl(0xc0000009)})

enum ip4_class ip4_classify(struct in_addr address);

/* Row `index` of the table behind that, in which the first match decides. False past its end. */
bool ip4_class_range(size_t index, struct ip4_range *range, enum ip4_class *class);

bool ip4_is_link_local(struct in_addr address);
bool ip4_is_clat(struct in_addr address); /* RFC 7335 */
/* In network byte order. */
uint32_t ip4_netmask(unsigned length);
bool ip4_in_range(struct in_addr address, const struct ip4_range *range);
bool ip4_in_any(struct in_addr address, const struct ip4_range *ranges, size_t count);
bool ip6_in_range(const struct in6_addr *address, const struct ip6_range *range);
bool ip6_equal(const struct in6_addr *a, const struct in6_addr *b);

/* False for ::, ::1, multicast and ::ffff:0:0/96. */
bool ip6_may_be_a_peer(const struct in6_addr *address);

/* Clears all but the first `length` bits. */
struct in6_addr ip6_mask(const struct in6_addr *address, unsigned length);

/* To and from ::ffff:0:0/96. */
struct in6_addr ip4_to_mapped(struct in_addr address);
struct in_addr ip4_from_mapped(const struct in6_addr *address);

/* Read ADDRESS/LENGTH or a lone address. They return NULL, or what is wrong with the text. */
const char *ip4_range_parse(const char *text, struct ip4_range *range);
const char *ip6_range_parse(const char *text, struct ip6_range *range);

bool address_parse(const char *text, struct address *address);
struct address address_of_socket(const struct sockaddr *socket_address);
union socket_address socket_address_of(const struct address *address, uint16_t port);
socklen_t socket_address_size(const union socket_address *address);

struct address_text ip4_text(struct in_addr address);
struct address_text ip6_text(const struct in6_addr *address);
struct address_text ip4_range_text(const struct ip4_range *range);
struct address_text ip6_range_text(const struct ip6_range *range);
struct address_text address_text(const struct address *address);

/* The name under ip6.arpa of the first `nibbles` half-bytes, with no final dot. */
struct reverse_name {
    char text[64 + sizeof "ip6.arpa"];
};
struct reverse_name ip6_reverse_name(const struct in6_addr *address, unsigned nibbles);

/* False unless the name is that of a whole address. */
bool ip6_of_reverse_name(const char *name, struct in6_addr *address);
