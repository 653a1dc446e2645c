/* Hands out aligned pieces of a caller's buffer, which may itself be unaligned. */
#pragma once

#include "core/base.h"

struct packer {
    char *next;
    size_t left;
    bool overflowed; /* once set, everything returns NULL */
};

void *pack_reserve(struct packer *packer, size_t size, size_t alignment);
void *pack_copy(struct packer *packer, const void *data, size_t size, size_t alignment);
char *pack_text(struct packer *packer, const char *text);

#define PACK_ARRAY(packer, type, count) pack_reserve(packer, (count) * sizeof(type), _Alignof(type))
