/* The lookup in the shape of the gethostby* functions, which both libraries offer. */
#pragma once

#include "lookup/answer.h"
#include "lookup/buffer_packer.h"

/* Returns OUTCOME_FOUND, or keeps the answer for the retry and returns OUTCOME_SHORT_BUFFER. */
enum outcome hostent_pack(const struct request *request, struct answer *answer,
                          struct hostent *host, struct packer packer);

/* The name of the IPv4 address inside a synthesised one. Steps aside if it has none. */
enum outcome hostent_by_address(const struct resolver *resolver, const void *address,
                                socklen_t size, int family, struct hostent *host,
                                struct packer packer);

/* Reads the results of a gethostby*_r call. */
enum outcome outcome_of_hostent_call(int error, const struct hostent *result, int host_error);

/* The h_errno that goes with an outcome. */
int host_error_of(enum outcome outcome);
