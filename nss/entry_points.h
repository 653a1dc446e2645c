/* What libnss_nat64srv_dynamic.so.2 shares with the module that it hands over to. */
#pragma once

#include "core/base.h"

#include <netdb.h>
#include <nss.h>

/* gethostbyname2_r, for a call that glibc made from `caller`. */
typedef enum nss_status forwarded_gethostbyname2_r(const char *name, int af, struct hostent *host,
                                                   char *buffer, size_t buflen, int *errnop,
                                                   int *h_errnop, void *caller);

/* Passes a lookup on to the next module. An earlier module's verdict stands, but NETDB_INTERNAL
 * would end the whole lookup. */
static inline enum nss_status pass_on(int earlier_host_error, int *h_errnop)
{
    *h_errnop = earlier_host_error == NETDB_INTERNAL ? NO_RECOVERY : earlier_host_error;
    return NSS_STATUS_UNAVAIL;
}
