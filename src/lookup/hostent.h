/* The lookup in the shape of the gethostby* functions, which both libraries offer. */
#pragma once

#include "lookup/buffer_packer.h"
#include "lookup/libc_resolver.h"

/* Returns OUTCOME_FOUND or OUTCOME_SHORT_BUFFER. */
enum outcome hostent_pack(const struct answer *answer, int family, struct hostent *host,
                          struct packer packer);

/* The name of the IPv4 address inside a synthesised one. Steps aside if it has none. The resolver
 * is one of libc's calls, since the IPv4 address may be in /etc/hosts. */
enum outcome hostent_by_address(const struct resolver *resolver, const void *address,
                                socklen_t size, int family, struct hostent *host,
                                struct packer packer, struct failure *failure);
