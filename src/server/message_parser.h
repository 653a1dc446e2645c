/* Reads an upstream's reply. The data of a record stays one field of bytes, unless we read it or
 * it may hold compressed names. */
#pragma once

#include <stdbool.h>

#include <ldns/ldns.h>

/* NULL if the message is malformed. Like glibc and musl, we accept bytes after the last record, and
 * a last additional record that the header counts but that is missing. */
ldns_pkt *message_parse(const uint8_t *bytes, size_t size);
