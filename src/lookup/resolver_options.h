/* The options of glibc's stub resolver, which each thread has in _res. */
#pragma once

#include "core/base.h"

/* `options no-aaaa`: every name looks IPv4-only, and the admin wants no IPv6 addresses. */
bool resolver_omits_aaaa(void);
bool resolver_uses_tcp(void);

/* Between these two, the resolver waits one second for an answer and tries each server once. */
void resolver_hurry(void);
void resolver_stop_hurrying(void);
