#include "check/parts.h"

#include "check/firewall.h"
#include "config/values.h"
#include "net/clat_status.h"
#include "net/ipv4_uplink.h"
#include "net/trace.h"
#include "net/translator_probe.h"

#include <string.h>
#include <unistd.h>

#define READ_THE_LOG "If IPv4 does not work, see `journalctl -u 'nat64srv*clat'`."
#define NAME_AN_ADDRESS                                                                            \
    "The network drops addresses that it did not assign. Have it assign a second one and name "    \
    "that as `clat.address`, or let the CLAT share the host's, with `clat.share_address: true`."
#define GET_NAT                                                                                    \
    "Boot a kernel that has nftables with NAT and the socket match, and run `sudo systemctl "      \
    "try-restart 'nat64srv*clat'`. Or have the network assign a second address, and name that as " \
    "`clat.address`."

/* What an IPv6 router sends appears to come from 192.0.0.0/28, so any other sender is at or behind
 * the NAT64. */
static bool is_beyond_clat(const struct trace_reply *reply, struct in_addr target)
{
    (void)target;
    return ntohl(reply->sender.v4.s_addr) >> 4 != 0xc000000;
}

/* TAYGA takes up to three hops, and passes on no "time exceeded" from an IPv6 router. */
static bool is_beyond_other_clat(const struct trace_reply *reply, struct in_addr target)
{
    return is_beyond_clat(reply, target) || (!reply->is_unreachable && reply->hops >= 5);
}

static json_int_t counter_of(const json_t *status, const char *name)
{
    return json_integer_value(json_object_get(json_object_get(status, "counters"), name));
}

/* False if the kernel has had no objection. */
static bool check_sharing_problem(struct diagnosis *run, const json_t *status, const char *outcome)
{
    const char *problem = clat_status_text(status, "sharing_problem");

    if (*problem)
        report(run, LEVEL_WARNING, GET_NAT,
               "%s, as the kernel has no nftables NAT for sharing the host's address (%s)", outcome,
               problem);
    return *problem;
}

static void explain_refused_address(struct diagnosis *run, const json_t *status)
{
    if (!check_sharing_problem(run, status, "it carries nothing"))
        report(run, LEVEL_WARNING, NAME_AN_ADDRESS,
               "the NAT64 answers this host's address, but not the CLAT's, %s",
               clat_status_text(status, "ipv6_address"));
}

static void explain_silent_engine(struct diagnosis *run, const json_t *before, bool any_reply_came,
                                  bool nat64_answers)
{
    json_auto_t *after = clat_status_ask();

    if (*clat_status_text(after, "obstacle")) /* it has found the fault by itself meanwhile */
        check_missing_clat(run, nat64_answers);
    else if (counter_of(after, "sent") == counter_of(before, "sent"))
        report(run, LEVEL_WARNING,
               "Let IPv4 out by the link clat; `sudo nft list ruleset` shows the rules.",
               "no packet reaches the CLAT, so this host's firewall drops them");
    else if (!any_reply_came && counter_of(after, "received") > counter_of(before, "received"))
        report(run, LEVEL_WARNING,
               "Let replies in by the link clat, as with `ct state established,related accept`.",
               "answers come through the CLAT, but this host's firewall drops them");
    else if (nat64_answers && !clat_status_first_port(after))
        explain_refused_address(run, after);
    else
        report(run, LEVEL_WARNING, READ_THE_LOG,
               "packets leave through the CLAT, but the NAT64 does not answer");
}

static void explain_other_silence(struct diagnosis *run, const char *link)
{
    struct firewall firewall;

    if (firewall_find(link, &firewall))
        report(run, LEVEL_WARNING, firewall.advice,
               "nothing answers through %s, and %s drops forwarded packets by default", link,
               firewall.name);
    else
        report(run, LEVEL_WARNING,
               geteuid() == 0
                   ? READ_THE_LOG
                   : "Run `sudo nat64srv check`, which can see whether a firewall drops it.",
               "nothing answers through %s", link);
}

static bool check_holding(struct diagnosis *run, const json_t *status)
{
    const char *trouble = clat_status_text(status, "holding");

    if (*trouble)
        report(run, LEVEL_WARNING, READ_THE_LOG, "it keeps its route but is out of service, as %s",
               trouble);
    return *trouble;
}

static void check_silent_resolvers(struct diagnosis *run)
{
    json_auto_t *status = clat_status_ask();
    struct status_list silent = clat_status_list(status, "silent_resolvers");

    run->subject = "resolver";
    if (*silent.text)
        report(run, LEVEL_WARNING,
               "Lookups go on to the IPv6 resolvers at once, but containers may have no others. "
               "Take it out of `/etc/resolv.conf` or the network's settings.",
               "%s does not answer through the NAT64, so the CLAT refuses queries to it",
               silent.text);
}

static void check_address_in_use(struct diagnosis *run, const json_t *status)
{
    const struct in6_addr *configured = &run->loaded->config.clat_address;
    const char *address = clat_status_text(status, "ipv6_address");
    unsigned first_port = clat_status_first_port(status);

    run->subject = "CLAT address";
    if (!json_object_get(status, "counters"))
        check_sharing_problem(run, status, "clatd translates, which is far slower");
    else if (!IN6_IS_ADDR_UNSPECIFIED(configured) &&
             strcmp(address, ip6_text(configured).text) != 0)
        report(
            run, LEVEL_WARNING,
            "Correct or remove `clat.address`; `journalctl -u 'nat64srv*clat'` tells which it was.",
            "it uses %s, as another node has clat.address or the NAT64 does not answer that",
            address);
    if (first_port)
        report(run, LEVEL_OK, NULL, "it shares the host's %s, and uses its ports %u-65535", address,
               first_port);
}

void check_running_clat(struct diagnosis *run, struct in_addr target, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();
    const char *range =
        json_string_value(json_array_get(json_object_get(status, "destinations"), 0));
    struct ip4_range first;

    if (range && !value_ip4_range(range, &first) && ip4_classify(first.base) != IP4_SPECIAL)
        target = first.base;

    bool is_ours = json_object_get(status, "counters");
    trace_goal *goal = is_ours ? is_beyond_clat : is_beyond_other_clat;
    struct trace large = {target, is_ours ? 2 : 3, FARTHEST_TRANSLATOR, true};
    struct trace small = {target, large.first_hops, large.last_hops};
    struct status_list destinations = clat_status_list(status, "destinations");
    struct ipv4_uplink uplink;
    bool carries_large = false;

    ipv4_uplink_read(&uplink, 0, NULL);
    run->subject = "CLAT";
    if (check_holding(run, status))
        return;
    /* Twice, as the probes before this one may have spent a router's errors. */
    for (int tries = 0; tries < 2 && !carries_large; tries++)
        carries_large = trace_until(goal, &large);
    if (carries_large && *destinations.text)
        report(
            run, LEVEL_WARNING,
            "Ask the operator for one prefix that serves all addresses. Until then, programs reach "
            "the others only by name, or under `nat64srv run`.",
            "%s carries only %s, as PCP gives its prefix no other addresses", uplink.clat_link,
            destinations.text);
    else if (carries_large)
        report(run, LEVEL_OK, NULL,
               "%s carries IPv4 packets of up to %zu bytes, and names go by direct IPv6",
               uplink.clat_link, large.size);
    else if (trace_until(goal, &small))
        report(run, LEVEL_WARNING,
               "A hop has a smaller MTU, and its errors do not arrive. Lower the uplink's, as with "
               "`sudo ip link set UPLINK mtu 1280`, and tell the operator.",
               "small packets pass through %s, but one of %zu bytes vanishes, so uploads will hang",
               uplink.clat_link, large.size);
    else if (is_ours)
        explain_silent_engine(run, status, large.reply.sender.family || small.reply.sender.family,
                              nat64_answers);
    else
        explain_other_silence(run, uplink.clat_link);
    check_address_in_use(run, status);
    check_silent_resolvers(run);
    check_kubernetes(run, uplink.clat_address);
}

void check_missing_clat(struct diagnosis *run, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();
    const char *obstacle = clat_status_text(status, "obstacle");

    run->subject = "CLAT";
    if (*clat_status_text(status, "refusal"))
        report(run, LEVEL_FAILED, clat_status_text(status, "cure"), "%s",
               clat_status_text(status, "refusal"));
    else if (*obstacle && !(nat64_answers && check_sharing_problem(run, status, "it is off")))
        report(run, LEVEL_WARNING,
               nat64_answers && strcmp(obstacle, CLAT_UNANSWERED_TEXT) == 0 ? NAME_AN_ADDRESS
                                                                            : READ_THE_LOG,
               "it is off, as %s", obstacle);
}

void check_spare_ipv4_lease(struct diagnosis *run)
{
    json_auto_t *status = clat_status_ask();

    run->subject = "CLAT";
    if (status)
        report(run, LEVEL_OK, NULL,
               "it is off, as this host has IPv4. To do without the lease, ask for DHCP option "
               "108: `ipv4.dhcp-ipv6-only-preferred yes` in NetworkManager, `IPv6OnlyMode=yes` in "
               "networkd, or `option ipv6_only_preferred` in dhcpcd");
}

void check_clat_beneath_vpn(struct diagnosis *run, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();

    run->subject = "CLAT";
    if (check_holding(run, status))
        return;
    if (json_object_get(status, "counters"))
        report(run, LEVEL_OK, NULL, "it stays beneath the VPN, on %s, for the tunnel's own packets",
               clat_status_text(status, "uplink"));
    else if (!run->vpn_answers)
        check_missing_clat(run, nat64_answers);
}
