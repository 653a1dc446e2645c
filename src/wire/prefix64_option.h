/* The data of the EDNS0 PREFIX64 option (draft-boucadair-edns0-prefix64).
 *
 * The draft gives a /96 nine octets, which cannot hold it. So nine are padded with zeros, and
 * twelve are used when that would lose bits. */
#pragma once

#include "core/prefix.h"

/* The data is this many bytes from the start of the prefix. */
size_t prefix64_option_size(const struct prefix *prefix);

/* False for the empty option and for a wrong size. */
bool prefix64_option_read(const uint8_t *data, size_t size, struct prefix *prefix);
