# nat64srv's configuration; see nat64srv.yaml(5).
# This file is optional, and so is every key. Each line below shows the default.

# local: build IPv6 addresses here. forward: ask the discovered DNS64 server.
#mode: local

# When to build an IPv6 address for an IPv4 one: always, never, or with auto only if the host
# has no usable route to it other than a CLAT's.
#synthesize: auto

# true: use only DNSSEC-validated prefixes, and those that this file lists.
#require_dnssec: false

# A file of DNSKEY or DS records. By default, the distribution's root key, such as this one.
#trust_anchors: /usr/share/dns/root.key

# For discovery and `nat64srv serve`. By default, those in /etc/resolv.conf, or the
# network's own if that file names only `serve`.
# For example: [2001:db8::53, "[fe80::1%eth0]:5353", "tls://2001:db8::853#dns.example"]
#resolvers: []

# Local domains to search for SRV records, before those from domain_sources.
#domains: []

# ptr is proved by DNSSEC. fqdn, search, ra and dhcpv6 are not, so they give "unvalidated" prefixes.
#domain_sources: [ptr]

# A priority, or off. The lowest number wins, among these and the SRV records' own.
#methods: {srv: on, dhcpv6: 100, pcp: 150, ra: 200, ipv4only: 250}

# The name that the ipv4only method asks for.
#well_known_name: ipv4only.arpa

# Static prefixes, which outrank discovery. For example: [64:ff9b::/96]
#prefixes: []

# For an IPv6-only host whose network has no working NAT64: prefixes of one elsewhere, or DNS64
# servers to learn them from. Its operator sees the traffic, so `names` can limit it to some domains.
#fallback: {prefixes: [], dns64: [], names: []}

# IPv4 ranges never to synthesise, IPv6 ranges to treat as absent, and domains to leave alone.
#exclude: {ipv4: [], ipv6: [], names: []}

# IPv4 ranges and domains to synthesise whatever the routes say, such as a VPN's own server.
#force: {ipv4: [], names: []}

# Let 64:ff9b::/96 carry private and other non-global IPv4 addresses.
#private_under_wkp: false

# Drop IPv4 addresses that have no route from answers that also have IPv6 addresses.
# auto: only for Java, ping, socat and traceroute, which stop at such an address. true. false.
#hide_unreachable_ipv4: auto

# Options that IANA has assigned no code to. Each is off until given the code your network uses.
#code_points: {edns_prefix64: off, dhcpv6_dns64: off, ra_dns64: off}

# A command and its arguments, which the daemon runs when the active prefix changes. No shell.
#on_change: []

# Where `nat64srv serve` listens, and whom it serves besides this host.
#serve: {listen: ["[::1]:53"], allow: []}

# The CLAT, which gives the host its IPv4 route.
#clat:
#  # An IPv6 address for the CLAT alone, if it may not choose one.
#  address: auto
#  # Where the network accepts no second address, share the host's.
#  share_address: true
#  # Translate in the kernel, with BPF.
#  accelerator: true
#  # Let TCP connections in, to every server that listens on 0.0.0.0.
#  incoming_tcp: false
#  # The size above which a packet without "don't fragment" is split.
#  fragment_above: auto
