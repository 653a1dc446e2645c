/* RFC 6147: the reply to an AAAA or PTR query, from the upstream's messages. No I/O but routes. */
#pragma once

#include "core/synthesis.h"
#include "server/message.h"

struct dns64_case {
    const struct question_key *key;
    struct rules rules;
    uint16_t option_code;
    const ldns_pkt *ipv6; /* the upstream's messages; NULL if it failed or was not asked */
    const ldns_pkt *ipv4;
    bool ipv4_failed;
};

/* With DO and CD the client validates, and must synthesise for itself (section 5.5). */
static inline bool dns64_may_synthesise(const struct question_key *key)
{
    return !(key->dnssec_ok && key->checking_disabled);
}

/* Whether the reply depends on A records, given the AAAA message. */
bool dns64_needs_ipv4(const struct dns64_case *asked);

/* Whether a section of the message has A records at the end of its CNAME chain. */
bool dns64_has_ipv4(const ldns_pkt *message, ldns_pkt_section section);

/* Whether an address would be synthesised if there were a prefix. */
bool dns64_lacks_prefix(const struct dns64_case *asked);

/* With no `ipv4` message, the A records are those in the AAAA message's additional section. */
ldns_pkt *dns64_reply(const struct dns64_case *asked);

/* Sets `v4`, if the name is that of a synthesised address. */
bool dns64_reverse_name(const struct rules *rules, const char *name, struct in_addr *v4);

/* An alias to the IPv4 address's PTR records, or NULL if the message has none. */
ldns_pkt *dns64_reverse_reply(const struct question_key *key, const ldns_pkt *message);
