/* The prefix in a DNS64 resolver's answer for a name that has only A records (RFC 7050 and its
 * draft, draft-ietf-behave-nat64-discovery-heuristic-05). */
#pragma once

#include "discovery/context.h"

/* Lists the prefixes that the host's own resolvers synthesise with. Lookups need those to
 * recognise synthesised addresses, whichever method wins. Each step calls it before the report. */
void ipv4only_list_resolver_prefixes(struct discovery *discovery);

struct method_report ipv4only_report(struct discovery *discovery);

/* Asks the fallback's servers for ipv4only.arpa. Their pools have these terms, and an order that
 * goes up by one from server to server. */
struct method_report ipv4only_ask_servers(struct discovery *discovery, struct client *servers,
                                          struct offer terms);
