/* Turns a file as an editor saved it into UTF-8 that libyaml accepts. */
#pragma once

#include "core/base.h"

/* Stands where the file had a control character or bytes of a legacy code page. It is harmless in
 * a comment, and refused in a value. */
#define BAD_CHARACTER "\xef\xbf\xbd"

/* Takes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any line ends. Returns a
 * string to free, with \n line ends, or NULL when out of memory. */
char *encoding_to_utf8(const uint8_t *bytes, size_t size);
