/* The functions that we stand in front of. */
#pragma once

#include "core/base.h"

#include <netdb.h>
#include <stdatomic.h>

#define WRAPPED_FUNCTIONS(X)                                                                       \
    X(getaddrinfo)                                                                                 \
    X(getnameinfo)                                                                                 \
    X(gethostbyname)                                                                               \
    X(gethostbyname_r)                                                                             \
    X(gethostbyname2)                                                                              \
    X(gethostbyname2_r)                                                                            \
    X(gethostbyaddr)                                                                               \
    X(gethostbyaddr_r)

#define NEXT_INDEX(name) NEXT_##name,
enum next_function {
    WRAPPED_FUNCTIONS(NEXT_INDEX) NEXT_COUNT
};

typedef void (*any_function)(void);

any_function next_function(enum next_function which);

/* NEXT(connect)(...) calls the next library's connect. */
#define NEXT(name) ((__typeof__(&(name)))next_function(NEXT_##name))
