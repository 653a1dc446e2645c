# Every key of config format 1, none at its default. Later releases must read this file as it is,
# so never edit it: a new format gets a file of its own.
mode: forward
synthesize: never
require_dnssec: true
trust_anchors: /usr/share/dns/root.key
resolvers: [192.0.2.1, "[fe80::1%eth0]:5353", "tls://2001:db8::1#dns.example"]
domains: [a.example]
domain_sources: [fqdn, search, ra, dhcpv6]
methods: {srv: off, dhcpv6: 9, pcp: 7, ra: off, ipv4only: 300}
well_known_name: w.example
prefixes:
  - 64:ff9b::/96
exclude:
  ipv4: [10.0.0.0/8]
  ipv6: [fc00::/7]
  names: [x.example, y.example]
private_under_wkp: true
hide_unreachable_ipv4: true
code_points: {edns_prefix64: 65001, dhcpv6_dns64: 65002, ra_dns64: 253}
on_change: [/bin/echo, a b, "c,d"]
serve: {listen: "[::1]:5353", allow: 10.0.0.0/8}
