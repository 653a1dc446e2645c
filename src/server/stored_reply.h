/* A finished reply in wire format, and the few edits that fit it to one client. Pure. */
#pragma once

#include "server/query.h"

/* Whether the records fill the message exactly, and each address has its type's size. */
bool wire_is_sound(const uint8_t *bytes, size_t size);

/* Copies a sound reply to the query's question into `out`, which has `room` bytes, 512 at least.
 * It gets the client's id and letter case, and TTLs less `age`. If it does not fit, it is
 * shortened. Returns its size. */
size_t stored_reply_fit(const uint8_t *bytes, size_t size, const struct query *query, uint32_t age,
                        uint8_t *out, size_t room);

#define ERROR_REPLY_SIZE (NS_HFIXEDSZ + 1 + NS_RRFIXEDSZ)

/* The reply to a query that has a header but cannot be taken: a header, and an OPT record if the
 * query has one. Returns its size. */
size_t error_reply_write(const uint8_t *query, size_t size, int rcode,
                         uint8_t out[ERROR_REPLY_SIZE]);
