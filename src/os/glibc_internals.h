/* All that we rely on and glibc does not promise. Checked against glibc 2.36 and 2.41. */
#pragma once

#include "core/base.h"

typedef void (*any_function)(void);

/* A function of libc.so.6 itself, whatever else defines that name. NULL if there is none. */
any_function glibc_function(const char *name);

/* _nss_MODULE_gethostbynameSUFFIX, or NULL. The module's name has at most 31 bytes. */
any_function glibc_module_function(const char *module, const char *suffix);

/* getaddrinfo and gethostbyname2 call the same entry point of a module, and only the latter has a
 * use for aliases, which cost a round trip. Nothing but the return address tells them apart. */
bool glibc_caller_wants_aliases(void *return_address);

/* For AI_V4MAPPED, getaddrinfo asks one module for IPv6 and then for IPv4, and an answer to either
 * ends the lookup. So once we have answered for IPv6, we must answer this thread's next call. */
extern THREAD_LOCAL bool glibc_expects_ipv4_answer;

/* The options no-aaaa and use-vc of resolv.conf. The first is valid only after a lookup. */
bool glibc_resolver_omits_aaaa(void);
bool glibc_resolver_uses_tcp(void);

/* Where gai_error reads the result of a struct gaicb. */
#define GLIBC_GAI_STATUS(request) ((request)->__return)

/* The other name of clone. ThreadSanitizer takes any call of clone for a fork, and then wrecks the
 * memory that the child shares. */
int __clone(int (*function)(void *), void *stack, int flags, void *argument, ...);
