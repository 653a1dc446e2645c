/* The order in which glibc would put an amended answer.
 *
 * Through the NSS module glibc sorts it. It offers no way to sort a list of ours, so for the
 * preload library we apply those rules of RFC 3484 that can part a synthesised address from an IPv4
 * one: 1 (usable), 2 (scope), 5 (label) and 6 (precedence), with the tables of gai.conf. */
#pragma once

#include "lookup/answer.h"

/* Out of memory, it leaves the order as it is. */
void address_order_apply(struct answer *answer);
