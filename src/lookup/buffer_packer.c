#include "lookup/buffer_packer.h"

#include <string.h>

void *pack_reserve(struct packer *packer, size_t size, size_t alignment)
{
    size_t padding = -(uintptr_t)packer->next & (alignment - 1);

    if (packer->overflowed || padding > packer->left || size > packer->left - padding) {
        packer->overflowed = true;
        return NULL;
    }

    char *piece = packer->next + padding;

    packer->next = piece + size;
    packer->left -= padding + size;
    return piece;
}

void *pack_copy(struct packer *packer, const void *data, size_t size, size_t alignment)
{
    void *piece = pack_reserve(packer, size, alignment);

    return piece ? memcpy(piece, data, size) : NULL;
}

char *pack_text(struct packer *packer, const char *text)
{
    return pack_copy(packer, text, strlen(text) + 1, 1);
}
