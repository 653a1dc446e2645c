/* Getting DNSSEC records through systemd-resolved. */
#pragma once

#include "dns/resolved_settings.h"
#include "dns/resolvers.h"

#define RESOLVED_UPSTREAMS_PATH "/run/systemd/resolve/resolv.conf"

/* resolv_conf_read, with resolvers that can be asked for keys.
 *
 * resolved's stub at 127.0.0.53 takes a top-level domain for an LLMNR name, and refuses its keys.
 * Its proxy at 127.0.0.54 passes every query on, by resolved's own routing and over TLS where that
 * is set, so the proxy takes the stub's place. */
void resolv_conf_read_for_dnssec(struct resolv_conf *resolv_conf);

/* Its stub or its proxy. */
bool is_resolved_stub(const struct endpoint *resolver);

/* resolv.conf's servers, or if that names systemd-resolved, those that it asks. */
void resolvers_read_upstreams(struct resolvers *resolvers);
