#include "clat/sharing/rules.h"

#include "clat/device.h"
#include "os/log.h"

#include <stdio.h>
#include <string.h>

/* One table for both families would turn on connection tracking for IPv6 too, whose limit on
 * connections a busy server would then hit. */
#define TABLE(family) "table " family " %s {\n flags owner; comment \"" NOTICE "\"\n"
#define NOTICE "nat64srv's own, while its CLAT runs. Leave this table out of a saved ruleset."

/* `move` runs just before others' masquerading, which would pick any port. A program that has one
 * of our ports may have it for IPv6 too, so its flow gets another.
 *
 * `remember` and `restore` let any peer answer the host's own UDP, as calls and TFTP need. Whatever
 * else IPv4 does not expect may be a copy of a packet for an IPv6 socket, so it gets no answer.
 * Only the translator says "prohibited", as to a flow that the admin has exempted from tracking.
 *
 * `hush` stops the two refusals that could end an IPv6 socket's flow on the same port. */
static const char ipv4_rules[] =
    " map udp_ports { type inet_service : inet_service; flags dynamic; timeout 2m; }\n"
    " chain move {\n"
    "  type nat hook postrouting priority srcnat - 10\n"
    "  oifname $clat meta l4proto { tcp, udp } th sport $ports masquerade to :$ports random\n"
    "  oifname $clat meta l4proto { tcp, udp } masquerade to :$ports\n"
    " }\n"
    " chain remember {\n"
    "  type filter hook postrouting priority srcnat + 10\n"
    "  ct state new oifname $clat ct original ip saddr $ipv4 meta l4proto udp"
    "   delete @udp_ports { udp sport : 0 } add @udp_ports { udp sport : ct original proto-src }\n"
    " }\n"
    " chain hush {\n"
    "  type filter hook postrouting priority srcnat + 10\n"
    "  oifname $clat icmp type destination-unreachable icmp code port-unreachable ct status dnat "
    "drop\n"
    "  oifname $clat tcp flags & rst == rst ct status & assured == 0 drop\n"
    " }\n"
    " chain restore {\n"
    "  type nat hook prerouting priority dstnat - 10\n"
    "  iifname $clat meta l4proto udp dnat to $ipv4 : udp dport map @udp_ports\n"
    "  iifname $clat drop\n"
    " }\n"
    " chain ignore {\n"
    "  type filter hook prerouting priority dstnat - 20\n"
    "  ct state invalid iifname $clat icmp code admin-prohibited accept\n"
    "  ct state invalid iifname $clat drop\n"
    " }\n";

/* IPv6 would refuse the CLAT's packets, of which the translator has a copy by now. It still gets
 * those that open a connection or have a socket. Later fragments follow their first, or they would
 * fill the memory for reassembly. */
static const char ipv6_rules[] =
    " set datagrams { typeof ip6 saddr . frag id; flags dynamic; timeout 2s; }\n"
    " chain sort {\n"
    "  type filter hook prerouting priority raw - 50\n"
    "  ip6 saddr $prefix ip6 daddr $address goto from_prefix\n"
    " }\n"
    " chain from_prefix {\n"
    "  frag frag-off != 0 ip6 saddr . frag id @datagrams drop\n"
    "  frag frag-off != 0 accept\n"
    "  meta l4proto { tcp, udp } th dport $ports goto to_shared_port\n"
    " }\n"
    " chain to_shared_port {\n"
    "  tcp flags & (syn | ack) == syn accept\n"
    "  socket transparent 0 accept\n"
    "  socket transparent 1 accept\n"
    "  update @datagrams { ip6 saddr . frag id }\n"
    "  drop\n"
    " }\n";

/* Masqueraded containers must keep out of our ports too, and only the first NAT to see a flow has a
 * say. A local address cannot reach a global network unmasqueraded. Any other is taken over once
 * someone has masqueraded it; if that first flow has got one of our ports, it must try again. */
static const char container_rules[] =
    " set masqueraded { type ipv6_addr; flags dynamic; timeout 1d; }\n"
    " chain move {\n"
    "  type nat hook postrouting priority srcnat - 10\n"
    "  oifname $uplink ip6 daddr $prefix meta l4proto { tcp, udp } goto move_container\n"
    " }\n"
    " chain move_container {\n"
    "  ip6 saddr $local_range meta l4proto { tcp, udp } snat to $address:$other_ports\n"
    "  ip6 saddr @masqueraded meta l4proto { tcp, udp } snat to $address:$other_ports\n"
    " }\n"
    " chain learn {\n"
    "  type filter hook postrouting priority srcnat + 10\n"
    "  ip6 saddr $address ip6 daddr $prefix ct state new ct original ip6 saddr != $address"
    "   update @masqueraded { ct original ip6 saddr }"
    "   meta l4proto { tcp, udp } th sport $ports drop\n"
    " }\n";

char *sharing_rules(const struct sharing_terms *terms, const char *table)
{
    /* nft cannot quote these, so such a name is matched up to the first of them. */
    int plain = (int)strcspn(terms->uplink, "\"\\*");
    bool is_local = (terms->address.s6_addr[0] & 0xfe) == 0xfc;
    char *text = NULL;
    int size =
        asprintf(&text,
                 "define clat = \"" CLAT_LINK "\"; define ipv4 = %s; define uplink = \"%.*s%s\"\n"
                 "define address = %s; define prefix = %s; define local_range = %s\n"
                 "define ports = %d-65535; define other_ports = 1024-%d\n" TABLE(
                     "ip") "%s}\n" TABLE("ip6") "%s%s}\n",
                 ip4_text(CLAT_IPV4).text, plain, terms->uplink, terms->uplink[plain] ? "*" : "",
                 ip6_text(&terms->address).text, prefix_text(&terms->prefix).text,
                 is_local ? "::" : "fc00::/7", FIRST_SHARED_PORT, FIRST_SHARED_PORT - 1, table,
                 ipv4_rules, table, ipv6_rules, terms->forwards_ipv6 ? container_rules : "");

    return must(size < 0 ? NULL : text);
}
