/* Reads an upstream's reply. The data of a record stays one field of bytes, unless we read it or
 * it may hold compressed names. */
#pragma once

#include <stdbool.h>

#include <ldns/ldns.h>

/* NULL if it is malformed. Like glibc and musl, it lets bytes follow the last record, and the
 * message end where a last additional record is counted. */
ldns_pkt *message_parse(const uint8_t *bytes, size_t size);
