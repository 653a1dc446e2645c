/* TEST(name) { ... } defines a cmocka test and adds it to the list. */
#pragma once

#include "core/catalog.h"

#include <setjmp.h>
#include <string.h>

#include <cmocka.h>

#ifndef assert_int_in_range /* before cmocka 2 */
#define assert_int_in_range assert_in_range
#endif

void register_test(const char *name, CMUnitTestFunction function);

#define TEST(name)                                                                                 \
    static void name(void);                                                                        \
    static void run_##name(void **unused)                                                          \
    {                                                                                              \
        (void)unused;                                                                              \
        name();                                                                                    \
    }                                                                                              \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        register_test(#name, run_##name);                                                          \
    }                                                                                              \
    static void name(void)

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr(text, part))                                                                   \
            fail_msg("\"%s\" is not in \"%s\"", part, text);                                       \
    } while (0)

/* These take valid text. */
struct in_addr ip4(const char *text);
struct in6_addr ip6(const char *text);
struct prefix prefix_of(const char *text);

/* Reads pairs of hex digits, skipping spaces. Returns the count of bytes. */
size_t from_hex(const char *hex, uint8_t *bytes);
