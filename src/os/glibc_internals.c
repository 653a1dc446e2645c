#include "os/glibc_internals.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <resolv.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#ifndef RES_NOAAAA
#define RES_NOAAAA 0x08000000 /* since glibc 2.36 */
#endif

THREAD_LOCAL bool glibc_expects_ipv4_answer;

static any_function find_function(void *library, const char *name)
{
    void *symbol = library ? dlsym(library, name) : NULL;
    any_function function = NULL;

    if (!symbol)
        dlerror(); /* so that the program does not find our error there */
    memcpy(&function, &symbol, sizeof function);
    return function;
}

any_function glibc_function(const char *name)
{
    return find_function(dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD), name);
}

/* Since 2.34, two of the modules are in libc.so.6, under the version GLIBC_PRIVATE. */
any_function glibc_module_function(const char *module, const char *suffix)
{
    char library[64];
    char name[64];

    (void)snprintf(library, sizeof library, "libnss_%s.so.2", module);
    (void)snprintf(name, sizeof name, "_nss_%s_gethostbyname%s", module, suffix);
    return strcmp(module, "files") == 0 || strcmp(module, "dns") == 0
               ? glibc_function(name)
               : find_function(dlopen(library, RTLD_LAZY), name);
}

bool glibc_caller_wants_aliases(void *return_address)
{
    static _Atomic(void *) seen[2]; /* the last caller that did not, and the last that did */
    Dl_info caller;

    if (return_address == seen[false] || return_address == seen[true])
        return return_address == seen[true];

    bool wants = dladdr(return_address, &caller) && caller.dli_sname &&
                 strstr(caller.dli_sname, "gethostbyname");

    seen[wants] = return_address;
    return wants;
}

bool glibc_resolver_omits_aaaa(void)
{
    return _res.options & RES_NOAAAA;
}

bool glibc_resolver_uses_tcp(void)
{
    unsigned char query[NS_HFIXEDSZ + 1 + NS_QFIXEDSZ];

    /* Unlike res_init, this reads resolv.conf only if a lookup would. */
    res_mkquery(ns_o_query, ".", ns_c_in, ns_t_a, NULL, 0, NULL, query, sizeof query);
    return _res.options & RES_USEVC;
}
