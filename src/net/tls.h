/* Sessions with a tls:// resolver, whose certificate must be valid for its name. */
#pragma once

#include "config/endpoint.h"

#include <openssl/ssl.h>

SSL *tls_session(const char *name);

/* Why the certificate was refused, or NULL if it was not. The text is static. */
const char *tls_certificate_fault(const SSL *session);

/* The same, from a connection of its own, which takes at most some seconds. */
const char *tls_try_certificate(const struct endpoint *resolver);
