/* RFC 6147: the reply to an AAAA or PTR query, from the upstream's messages. No I/O but routes. */
#pragma once

#include "core/synthesis.h"
#include "server/reply_builder.h"

struct dns64_case {
    const getdns_dict *request;
    const struct query *query;
    const char *name;
    struct rules rules;
    uint16_t option_code;
    bool may_synthesise;
    const getdns_dict *ipv6; /* the upstream's messages; NULL if it failed or was not asked */
    const getdns_dict *ipv4;
    bool ipv4_failed;
};

/* Whether the reply depends on A records, given the AAAA message. */
bool dns64_needs_ipv4(const struct dns64_case *asked);

/* Whether a section of the message has A records at the end of its CNAME chain. */
bool dns64_has_ipv4(const getdns_dict *message, const char *section, const char *name);

/* With no `ipv4` message, the A records are those in the AAAA message's additional section. */
getdns_dict *dns64_reply(const struct dns64_case *asked);

/* Sets the name under in-addr.arpa, if `name` is that of a synthesised address. */
bool dns64_reverse_name(const struct rules *rules, const char *name, char ipv4_name[NAME_SIZE]);

/* An alias to the IPv4 address's PTR records, or NULL if the message has none. */
getdns_dict *dns64_reverse_reply(const getdns_dict *request, const char *ipv4_name,
                                 const getdns_dict *message);
