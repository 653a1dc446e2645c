/* Asks one DNS64 server, for less than a second in all. */
#pragma once

#include "core/catalog.h"
#include "wire/dns.h"

struct exchange {
    struct dns_query query;
    enum dns_verdict verdict; /* DNS_UNRELATED until a reply comes */
    struct dns_reply reply;   /* the caller frees reply.addresses */
};

/* Fills in the query with a random id. False if that cannot be done. */
bool exchange_prepare(struct exchange *exchange, const char *name, int family, uint16_t option_code,
                      const struct prefix *prefix);

/* Sends the queries together, over the server's transport and then over TCP if truncated. False
 * if the fault was ours (no memory or descriptor), which says nothing about the server. */
bool exchange_run(const struct dns64_server *server, struct exchange *exchanges, size_t count);
