/* The Internet checksum (RFC 1071). A sum here is folded to 16 bits, and not complemented. */
#pragma once

#include "core/base.h"

static inline uint16_t sum_add(uint32_t a, uint32_t b)
{
    uint64_t sum = (uint64_t)a + b;

    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)sum;
}

static inline uint16_t sum_subtract(uint16_t a, uint16_t b)
{
    return sum_add(a, (uint16_t)~b);
}

/* For at most 128 KiB. */
static inline uint16_t sum_of_bytes(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint32_t sum = size % 2 ? (uint32_t)bytes[size - 1] << 8 : 0;

    for (size_t at = 0; at + 1 < size; at += 2)
        sum += read_be16(bytes + at);
    return sum_add(sum, 0);
}

/* `pseudo` is the sum of the pseudo-header, or 0. */
static inline bool checksum_is_valid(const uint8_t *bytes, size_t size, uint16_t pseudo)
{
    return sum_add(sum_of_bytes(bytes, size), pseudo) == 0xffff;
}

static inline void checksum_fill(uint8_t *bytes, size_t size, size_t field, uint16_t pseudo)
{
    write_be16(bytes + field, 0);
    write_be16(bytes + field, (uint16_t)~sum_add(sum_of_bytes(bytes, size), pseudo));
}

/* Mends a checksum after the sum of what it covers has grown by `growth` (RFC 1624). */
static inline void checksum_adjust(uint8_t *field, uint16_t growth)
{
    write_be16(field, (uint16_t)~sum_add((uint16_t)~read_be16(field), growth));
}
