/* Builds a reply out of the records of upstream messages. */
#pragma once

#include "dns/getdns_dict.h"
#include "server/query_check.h"

/* The reply to `request`, with no records yet. */
getdns_dict *message_start(const getdns_dict *request, uint32_t rcode);

void message_append(getdns_dict *message, const char *section, const getdns_dict *rr);
void message_append_new(getdns_dict *message, const char *section, const getdns_bindata *owner,
                        uint16_t type, uint32_t ttl, const void *data, size_t size);

/* Copies a section, but for its OPT record and the records and signatures of `without_type`. */
void message_copy_section(getdns_dict *message, const getdns_dict *from, const char *section,
                          uint16_t without_type);

/* The upstream's message as the reply, unchanged; SERVFAIL if it is NULL. */
getdns_dict *message_pass(const getdns_dict *request, const struct query *query,
                          const getdns_dict *from);

/* `option` is the PREFIX64 option's data, and is left out if NULL. */
void message_add_opt(getdns_dict *message, const struct query *query, uint16_t option_code,
                     const getdns_bindata *option);

/* Truncates a reply that is too large for UDP. getdns would too, but would drop the OPT record. */
void message_fit_datagram(getdns_dict *message, const struct query *query);

/* The prefix that an upstream says it synthesised with. */
bool message_echoed_prefix(const getdns_dict *message, uint16_t option_code, struct prefix *prefix);

/* Whether the record is of the type, or signs records of it. */
bool rr_concerns(const getdns_dict *rr, uint16_t type);
