/* Small things that every layer needs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if __GLIBC__ == 2 && __GLIBC_MINOR__ < 34
#error "glibc is too old: nat64srv needs 2.34 or later"
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CLEANUP(function) __attribute__((cleanup(function), unused))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))
#define EXPORT __attribute__((visibility("default")))

/* The default TLS model crashes statically linked programs that load the NSS module. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* Milliseconds: a duration, or an instant on a clock that includes suspend. */
typedef int64_t millis;

#define SECONDS(count) ((millis)(count)*1000)
#define NEVER INT64_MAX

static inline millis earliest(millis a, millis b)
{
    return a < b ? a : b;
}

static inline millis latest(millis a, millis b)
{
    return a > b ? a : b;
}

static inline uint16_t read_be16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static inline uint32_t read_be32(const uint8_t *bytes)
{
    return (uint32_t)read_be16(bytes) << 16 | read_be16(bytes + 2);
}

/* Returns the position after the two bytes. */
static inline uint8_t *write_be16(uint8_t *bytes, size_t value)
{
    bytes[0] = (uint8_t)(value >> 8);
    bytes[1] = (uint8_t)value;
    return bytes + 2;
}
