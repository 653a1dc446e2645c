#pragma once

#include "core/base.h"

/* Detects accidents, not attacks. Chain calls by passing the last result as the seed. */
uint64_t hash_bytes(uint64_t seed, const void *data, size_t size);

/* The next number of the repeatable sequence that *seed stands for. */
uint64_t random_next(uint64_t *seed);
