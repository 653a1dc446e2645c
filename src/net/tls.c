#include "net/tls.h"

#include "os/files.h"
#include "os/log.h"

#include <signal.h>
#include <sys/socket.h>

SSL *tls_session(const char *name)
{
    static SSL_CTX *settings;

    if (!settings) {
        settings = must(SSL_CTX_new(TLS_client_method()));
        SSL_CTX_set_min_proto_version(settings, TLS1_2_VERSION);
        SSL_CTX_set_verify(settings, SSL_VERIFY_PEER, NULL);
        SSL_CTX_set_default_verify_paths(settings);
    }

    SSL *session = must(SSL_new(settings));

    SSL_set_tlsext_host_name(session, name);
    return must(SSL_set1_host(session, name) ? session : NULL);
}

const char *tls_certificate_fault(const SSL *session)
{
    long result = session ? SSL_get_verify_result(session) : X509_V_OK;

    return result == X509_V_OK ? NULL : X509_verify_cert_error_string(result);
}

const char *tls_try_certificate(const struct endpoint *resolver)
{
    const struct timeval patience = {.tv_sec = 3};
    union socket_address peer = endpoint_socket_address(resolver);
    AUTO_CLOSE int descriptor = socket(peer.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (descriptor < 0 ||
        setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) < 0 ||
        setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) < 0 ||
        connect(descriptor, &peer.any, socket_address_size(&peer)) < 0)
        return NULL;

    SSL *session = tls_session(resolver->tls_name);

    (void)signal(SIGPIPE, SIG_IGN);
    SSL_set_fd(session, descriptor);
    SSL_connect(session);

    const char *fault = tls_certificate_fault(session);

    SSL_free(session);
    return fault;
}
