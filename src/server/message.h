/* Upstream messages, and replies built from their records, through ldns. A NULL message stands for
 * an upstream that gave none. */
#pragma once

#include "server/query.h"

#include <ldns/ldns.h>

/* All twelve bits of it; SERVFAIL for NULL. */
unsigned message_rcode(const ldns_pkt *message);
bool message_is_failure(const ldns_pkt *message);

/* NULL past the section's end. */
const ldns_rr *message_record(const ldns_pkt *message, ldns_pkt_section section, size_t index);

/* Whether the record is of the type, or signs records of it. */
bool record_concerns(const ldns_rr *rr, ldns_rr_type type);

/* The data of the first EDNS option with the code, or NULL. */
const uint8_t *message_option(const ldns_pkt *message, uint16_t code, size_t *size);

/* How long a denial holds, by the SOA record; -1 without one. */
int64_t message_negative_ttl(const ldns_pkt *message);

/* The reply to the question, with no records yet. It takes the Extended DNS Errors of `source`. */
ldns_pkt *reply_start(const struct question_key *key, unsigned rcode, const ldns_pkt *source);

/* The upstream's message as the reply. */
ldns_pkt *reply_relay(const struct question_key *key, const ldns_pkt *source);

void reply_add(ldns_pkt *reply, ldns_pkt_section section, const ldns_rr *rr);
/* An address, or a name in wire format. An owner of NULL is the question's name. */
void reply_add_answer(ldns_pkt *reply, const ldns_rdf *owner, ldns_rr_type type, uint32_t ttl,
                      const void *data, size_t size);
/* Copies a section, but for the records and signatures of `without_type`. */
void reply_add_section(ldns_pkt *reply, const ldns_pkt *source, ldns_pkt_section section,
                       ldns_rr_type without_type);
/* Only if the client speaks EDNS. */
void reply_add_option(ldns_pkt *reply, uint16_t code, const void *data, size_t size);

struct written_reply {
    uint8_t *bytes; /* to free */
    size_t size;
    uint32_t lifetime; /* in a cache, in seconds */
};

/* Compresses names, and frees the reply. One that no message can hold becomes SERVFAIL. */
struct written_reply reply_write(const struct question_key *key, ldns_pkt *reply);
