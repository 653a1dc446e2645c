/* Domain names as text, and text that is safe to show. */
#pragma once

#include "core/base.h"

#include <stdarg.h>

enum {
    NAME_SIZE = 256,
    MESSAGE_SIZE = 224,
};

/* Like snprintf, but the result is printable ASCII (other bytes become \xNN), and text that does
 * not fit ends in "...". All text from DNS or a config passes here before anyone sees it. */
void text_format(char *out, size_t size, const char *format, ...) PRINTF_LIKE(3);
void text_vformat(char *out, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* text_format of the enclosing function's `format, ...` into an array. */
#define TEXT_FORMAT_ARGUMENTS(array, format)                                                       \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        text_vformat(array, sizeof(array), format, arguments);                                     \
        va_end(arguments);                                                                         \
    } while (0)

/* Reads a decimal number of at most `max`, with nothing around it. */
bool text_to_number(const char *text, uint32_t max, uint32_t *number);

/* Like stpcpy, for where printf is unsafe. */
char *text_append_number(char *out, uint64_t number);

/* tolower() follows the host program's locale; DNS does not. */
char ascii_lower(char letter);

/* Lower-cases a name and drops its final dot. Returns NULL, or why it is not a host name. */
const char *name_normalise(const char *text, char name[NAME_SIZE]);

/* Both ignore letter case and a final dot. A name is under itself. */
bool name_equal(const char *a, const char *b);
bool name_is_under(const char *name, const char *domain);

/* The name without its first label, in which a backslash escapes a dot. "." above the last. */
const char *name_parent(const char *name);

/* The rounded duration, such as "4m". */
struct duration_text {
    char text[24];
};
struct duration_text duration_text(millis duration);
