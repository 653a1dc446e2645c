/* NAT64 prefixes, and IPv4 addresses inside them (RFC 6052). */
#pragma once

#include "core/address.h"

struct prefix {
    struct in6_addr bits; /* the prefix, zeros where IPv4 goes, then the suffix (mostly zero) */
    uint8_t length;
};

enum {
    RESERVED_OCTET = 8, /* bits 64-71 never hold IPv4 */
};

extern const struct prefix well_known_prefix; /* 64:ff9b::/96 */

/* 192.0.0.170 for 0 and 192.0.0.171 for 1 (RFC 7050). */
struct in_addr well_known_address(unsigned which);

bool prefix_length_is_valid(unsigned length);
bool prefix_equal(const struct prefix *a, const struct prefix *b);

/* From `length` / 8 bytes, with a zero suffix. False if the length is not one of the six. */
bool prefix_from_bytes(const uint8_t *bytes, unsigned length, struct prefix *prefix);

/* Returns NULL, or why unicast traffic cannot be sent to this prefix. */
const char *prefix_unicast_problem(const struct prefix *prefix);

/* Reads a unicast prefix. Returns NULL, or what is wrong with the text. */
const char *prefix_parse(const char *text, struct prefix *prefix);

/* The prefix without its suffix. */
struct ip6_range prefix_range(const struct prefix *prefix);
struct address_text prefix_text(const struct prefix *prefix);

struct in6_addr prefix_embed(const struct prefix *prefix, struct in_addr v4);

/* True if `address` is the prefix, some IPv4 address, and the prefix's suffix or none. */
bool prefix_extract(const struct prefix *prefix, const struct in6_addr *address,
                    struct in_addr *v4);

/* The prefix of `length` bits, if `address` holds `v4` where that length puts it. */
bool prefix_at(const struct in6_addr *address, struct in_addr v4, unsigned length,
               struct prefix *prefix);

/* Finds the length by where `v4` stands. Returns how many lengths remain plausible: the prefix is
 * certain only for 1. */
unsigned prefix_locate(const struct in6_addr *address, struct in_addr v4, struct prefix *prefix);

/* The same for 192.0.0.170 or .171. False unless it is certain. */
bool prefix_locate_well_known(const struct in6_addr *address, struct prefix *prefix);

/* The preference of the ipv4only.arpa heuristic; lower is better. */
unsigned prefix_preference(const struct prefix *prefix);
#define PREFIX_PREFERENCES 9
