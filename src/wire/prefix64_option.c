#include "wire/prefix64_option.h"

#include <string.h>

enum {
    SHORT_96 = 9,
    FULL_96 = 12,
};

size_t prefix64_option_size(const struct prefix *prefix)
{
    const uint8_t *tail = prefix->bits.s6_addr + SHORT_96;

    if (prefix->length == 96 && !tail[0] && !tail[1] && !tail[2])
        return SHORT_96;
    return prefix->length / 8;
}

bool prefix64_option_read(const uint8_t *data, size_t size, struct prefix *prefix)
{
    uint8_t padded[FULL_96] = {0};

    if (size == 0 || size > sizeof padded)
        return false;
    memcpy(padded, data, size);
    return prefix_from_bytes(padded, size == SHORT_96 ? 96 : (unsigned)size * 8, prefix);
}
