/* A resolver that asks glibc's own functions, and so the whole hosts line. */
#pragma once

#include "lookup/answer.h"

/* These calls tell no TTL, and without one nscd would keep the answer for an hour. */
enum {
    SHORT_TTL = 5,
};

/* A resolver's context: the functions behind any wrapper of ours. */
struct libc_calls {
    __typeof__(getaddrinfo) *getaddrinfo;
    __typeof__(freeaddrinfo) *freeaddrinfo;
    __typeof__(gethostbyname2_r) *gethostbyname2_r;
    __typeof__(gethostbyaddr_r) *gethostbyaddr_r;
};

enum outcome libc_ask(const struct request *request, int family, struct answer *answer);

/* Reads the results of a gethostby*_r call. */
enum outcome libc_outcome(int error, const struct hostent *result, int host_error,
                          struct failure *failure);
