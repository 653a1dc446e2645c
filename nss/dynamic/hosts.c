/* The service nat64srv_dynamic: the module in a dynamic program, and nothing in a static one.
 *
 * A static program loads the host's libc.so.6 for a module that names it, and crashes there if it
 * was built with another glibc. So this file links nothing, and may call only the weak functions
 * below, which are null in a static program. */
#include "nss/entry_points.h"

#include <dlfcn.h>

#pragma weak dlopen
#pragma weak dlsym
#pragma weak dlerror

EXPORT nss_gethostbyname4_r _nss_nat64srv_dynamic_gethostbyname4_r;
EXPORT nss_gethostbyname3_r _nss_nat64srv_dynamic_gethostbyname3_r;
EXPORT nss_gethostbyname2_r _nss_nat64srv_dynamic_gethostbyname2_r;
EXPORT nss_gethostbyname_r _nss_nat64srv_dynamic_gethostbyname_r;
EXPORT nss_gethostbyaddr2_r _nss_nat64srv_dynamic_gethostbyaddr2_r;
EXPORT nss_gethostbyaddr_r _nss_nat64srv_dynamic_gethostbyaddr_r;

static nss_gethostbyname4_r *by_name4;
static nss_gethostbyname3_r *by_name3;
static forwarded_gethostbyname2_r *by_name2;
static nss_gethostbyaddr2_r *by_address;

/* A process that has an older module loaded, without the forwarded entry point, does without us. */
__attribute__((constructor)) static void load_module(void)
{
    if (!dlopen || !dlsym || !dlerror)
        return;

    void *module = dlopen("libnss_nat64srv.so.2", RTLD_LAZY);

    by_name2 = module ? dlsym(module, "nat64srv_forwarded_gethostbyname2_r") : NULL;
    if (!by_name2) {
        dlerror(); /* so that the program does not find our error there */
        return;
    }
    by_name4 = dlsym(module, "_nss_nat64srv_gethostbyname4_r");
    by_name3 = dlsym(module, "_nss_nat64srv_gethostbyname3_r");
    by_address = dlsym(module, "_nss_nat64srv_gethostbyaddr2_r");
}

enum nss_status _nss_nat64srv_dynamic_gethostbyname4_r(const char *name,
                                                       struct gaih_addrtuple **pat, char *buffer,
                                                       size_t buflen, int *errnop, int *h_errnop,
                                                       int32_t *ttlp)
{
    return by_name4 ? by_name4(name, pat, buffer, buflen, errnop, h_errnop, ttlp)
                    : pass_on(*h_errnop, h_errnop);
}

enum nss_status _nss_nat64srv_dynamic_gethostbyname3_r(const char *name, int af,
                                                       struct hostent *host, char *buffer,
                                                       size_t buflen, int *errnop, int *h_errnop,
                                                       int32_t *ttlp, char **canonp)
{
    return by_name3 ? by_name3(name, af, host, buffer, buflen, errnop, h_errnop, ttlp, canonp)
                    : pass_on(*h_errnop, h_errnop);
}

enum nss_status _nss_nat64srv_dynamic_gethostbyname2_r(const char *name, int af,
                                                       struct hostent *host, char *buffer,
                                                       size_t buflen, int *errnop, int *h_errnop)
{
    return by_name2 ? by_name2(name, af, host, buffer, buflen, errnop, h_errnop,
                               __builtin_return_address(0))
                    : pass_on(*h_errnop, h_errnop);
}

enum nss_status _nss_nat64srv_dynamic_gethostbyname_r(const char *name, struct hostent *host,
                                                      char *buffer, size_t buflen, int *errnop,
                                                      int *h_errnop)
{
    return _nss_nat64srv_dynamic_gethostbyname3_r(name, AF_INET, host, buffer, buflen, errnop,
                                                  h_errnop, NULL, NULL);
}

enum nss_status _nss_nat64srv_dynamic_gethostbyaddr2_r(const void *addr, socklen_t len, int af,
                                                       struct hostent *host, char *buffer,
                                                       size_t buflen, int *errnop, int *h_errnop,
                                                       int32_t *ttlp)
{
    return by_address ? by_address(addr, len, af, host, buffer, buflen, errnop, h_errnop, ttlp)
                      : pass_on(*h_errnop, h_errnop);
}

enum nss_status _nss_nat64srv_dynamic_gethostbyaddr_r(const void *addr, socklen_t len, int af,
                                                      struct hostent *host, char *buffer,
                                                      size_t buflen, int *errnop, int *h_errnop)
{
    return _nss_nat64srv_dynamic_gethostbyaddr2_r(addr, len, af, host, buffer, buflen, errnop,
                                                  h_errnop, NULL);
}
