/* The parts of `nat64srv check`, each in the file of its name. */
#pragma once

#include "check/diagnosis.h"

/* Whether glibc will find the module, and ask it in time. */
void check_nsswitch(struct diagnosis *run);
/* The config, and keys that cancel each other. With a `path`, that file and nothing that it names.
 */
bool check_config(struct diagnosis *run, struct loaded_config *loaded, const char *path);
/* Which prefix is in use, and whether it is the one that should be. */
void check_prefixes(struct diagnosis *run, const struct catalog *catalog);
/* This host's resolver and daemon, and then the other parts. */
void check_host(struct diagnosis *run);
/* An operator's records, against draft-hunek-v6ops-nat64-srv, from a name up as hosts walk. */
void check_domain(struct diagnosis *run, const char *start);
/* The same from a client's address. */
void check_address(struct diagnosis *run, const struct in6_addr *address);
/* Whether packets get through the translators that lookups use, and along the IPv4 default route.
 */
void check_paths(struct diagnosis *run, const struct catalog *catalog);
/* In clat.c: whether packets get through a CLAT, why `nat64srv clat` has brought none up, and how
 * it could take the place of an IPv4 lease. `nat64_answers` is about the host's own address. */
void check_running_clat(struct diagnosis *run, struct in_addr target, bool nat64_answers);
void check_missing_clat(struct diagnosis *run, bool nat64_answers);
void check_spare_ipv4_lease(struct diagnosis *run);
void check_clat_beneath_vpn(struct diagnosis *run, bool nat64_answers);
/* Whether a node of Kubernetes would take the CLAT's IPv4 address for its own. */
void check_kubernetes(struct diagnosis *run, struct in_addr clat_address);
/* In vpn.c: whether any tunnel's server is routed into it, and whether the VPN carries packets. The
 * other two return true if theirs is the case, which makes the usual checks pointless. */
void check_vpn(struct diagnosis *run);
bool check_vpn_over_native_ipv4(struct diagnosis *run, const struct catalog *catalog);
bool check_prefix_kept_for_vpn(struct diagnosis *run);
/* Whether another program runs a CLAT, and with a prefix that we would refuse. */
void check_other_clat(struct diagnosis *run, const struct catalog *catalog);
/* In resolver_path.c: whether tls:// resolvers have valid certificates, and whether the programs
 * that rely on `nat64srv serve` get what it synthesises. */
void check_certificates(struct diagnosis *run);
void check_serve(struct diagnosis *run, const struct catalog *catalog);
/* Whether a program's getaddrinfo gets answers, and synthesised ones. */
void check_lookup(struct diagnosis *run, const struct catalog *catalog);
