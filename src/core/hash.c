#include "core/hash.h"

#include <string.h>

static const uint64_t GOLDEN_RATIO = 0x9e3779b97f4a7c15;

/* A bijection, so a change within one word always changes the hash. */
static uint64_t mix(uint64_t value)
{
    value *= GOLDEN_RATIO;
    return value ^ value >> 32;
}

uint64_t hash_bytes(uint64_t seed, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t hash = mix(seed ^ size) + 1;
    uint64_t word = 0;

    for (; size >= sizeof word; bytes += sizeof word, size -= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        hash = mix(hash ^ word);
    }
    word = 0;
    memcpy(&word, bytes, size);
    return mix(hash ^ word);
}

uint64_t random_next(uint64_t *seed)
{
    *seed += GOLDEN_RATIO;
    return mix(mix(mix(*seed)));
}
