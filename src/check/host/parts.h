/* The parts of a host's diagnosis, each in the file of its name. */
#pragma once

#include "check/host/diagnosis.h"

/* Whether glibc will find the module, and ask it in time. */
void check_nsswitch(struct diagnosis *run);
/* Which prefix is in use, and whether it is the one that should be. */
void check_prefixes(struct diagnosis *run, const struct catalog *catalog);
/* Whether packets get through the NAT64s that lookups use, and along the IPv4 default route.
 */
void check_paths(struct diagnosis *run, const struct catalog *catalog);
/* In clat.c: whether packets get through a CLAT, why `nat64srv clat` has brought none up, and how
 * it could take the place of an IPv4 lease. `nat64_answers` is about the host's own address. */
void check_running_clat(struct diagnosis *run, struct in_addr target, bool nat64_answers);
void check_missing_clat(struct diagnosis *run, bool nat64_answers);
void report_clat_off_for_native_ipv4(struct diagnosis *run);
void check_clat_beneath_vpn(struct diagnosis *run, bool nat64_answers);
/* Whether Docker's containers have a resolver, and whether a node of Kubernetes would take the
 * CLAT's IPv4 address for its own. */
void check_containers(struct diagnosis *run, struct in_addr clat_address);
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
