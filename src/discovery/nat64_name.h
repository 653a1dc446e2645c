/* The NAT64's name, from the PTR of its prefix. Its signed AAAA confirms the prefix, and its
 * A is the address to ping (the heuristic draft, sections 3.1.2 and 3.2). */
#pragma once

#include "discovery/context.h"

/* Confirms the prefixes from ipv4only.arpa, where it can. */
enum progress nat64_name_confirm_prefixes(struct discovery *discovery);

/* Finds an address to ping for each prefix that has none. */
enum progress nat64_name_find_addresses(struct discovery *discovery);
