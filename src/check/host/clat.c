#include "check/host/parts.h"

#include "check/host/firewall.h"
#include "config/values.h"
#include "net/clat_status.h"
#include "net/ipv4_uplink.h"
#include "net/nat64_probe.h"
#include "net/trace.h"

#include <string.h>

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

static void explain_dropped_address(struct diagnosis *run, const json_t *status)
{
    const char *problem = clat_status_text(status, "sharing_problem");

    REPORT(run, *problem ? CAUSE_CLAT_CANNOT_SHARE : CAUSE_CLAT_ADDRESS_DROPPED, problem);
}

static void explain_silent_engine(struct diagnosis *run, const json_t *before, const char *link,
                                  const struct trace *trace, bool nat64_answers)
{
    json_auto_t *after = clat_status_ask();

    if (clat_status_obstacle(after, "obstacle")) /* it has found the fault by itself meanwhile */
        check_missing_clat(run, nat64_answers);
    else if (firewall_refuses(&(struct address){AF_INET, .v4 = trace->target}) ||
             counter_of(after, "sent") == counter_of(before, "sent"))
        REPORT(run, CAUSE_CLAT_PROBES_STOPPED);
    else if (!trace->reply.sender.family &&
             counter_of(after, "received") > counter_of(before, "received"))
        REPORT(run, CAUSE_CLAT_REPLIES_DROPPED);
    else if (nat64_answers && !clat_status_first_port(after))
        explain_dropped_address(run, after);
    else
        REPORT(run, CAUSE_CLAT_UNANSWERED, link);
}

static void explain_other_silence(struct diagnosis *run, const char *link)
{
    struct firewall firewall;

    if (firewall_find(&firewall))
        REPORT(run, firewall.cause, link, firewall.name);
    else
        REPORT(run, CAUSE_CLAT_UNANSWERED, link);
}

static bool check_holding(struct diagnosis *run, const json_t *status)
{
    enum clat_obstacle trouble = clat_status_obstacle(status, "holding");

    if (trouble)
        REPORT(run, CAUSE_CLAT_HOLDING, clat_obstacle_text(trouble));
    return trouble;
}

static void check_silent_resolvers(struct diagnosis *run)
{
    json_auto_t *status = clat_status_ask();
    struct status_list silent = clat_status_list(status, "silent_resolvers");

    if (*silent.text)
        REPORT(run, CAUSE_IPV4_RESOLVER_SILENT, silent.text);
}

static void check_address_in_use(struct diagnosis *run, const json_t *status, bool is_ours)
{
    const struct in6_addr *configured = &run->loaded->config.clat_address;
    const char *address = clat_status_text(status, "ipv6_address");
    const char *problem = clat_status_text(status, "sharing_problem");
    unsigned first_port = clat_status_first_port(status);

    if (!is_ours && *problem)
        REPORT(run, CAUSE_ADDRESS_SHARED_BY_CLATD, problem);
    if (is_ours && !IN6_IS_ADDR_UNSPECIFIED(configured) &&
        strcmp(address, ip6_text(configured).text) != 0)
        REPORT(run, CAUSE_ADDRESS_NOT_AS_CONFIGURED, address);
    if (first_port)
        REPORT(run, CAUSE_ADDRESS_SHARED, address, number_text(first_port).text);
}

/* A target for probes: inside the ranges to which PCP limits the CLAT, if there are any. */
static struct in_addr choose_target(const json_t *status, struct in_addr usual)
{
    const char *range =
        json_string_value(json_array_get(json_object_get(status, "destinations"), 0));
    struct ip4_range first;

    return range && !value_ip4_range(range, &first) && ip4_classify(first.base) != IP4_SPECIAL
               ? first.base
               : usual;
}

void check_running_clat(struct diagnosis *run, struct in_addr target, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();
    bool is_ours = json_object_get(status, "counters");
    trace_goal *goal = is_ours ? is_beyond_clat : is_beyond_other_clat;
    struct trace large = {choose_target(status, target), is_ours ? 2 : 3, FARTHEST_NAT64, true};
    struct trace small = large;
    struct status_list destinations = clat_status_list(status, "destinations");
    struct ipv4_uplink uplink;
    bool carries_large = false;

    ipv4_uplink_read(&uplink, 0, NULL);
    if (check_holding(run, status))
        return;
    /* Twice, as the probes before this one may have spent a router's errors. */
    for (int tries = 0; tries < 2 && !carries_large; tries++)
        carries_large = trace_until(goal, &large);
    small.is_full_sized = false;
    if (carries_large && *destinations.text)
        REPORT(run, CAUSE_CLAT_CARRIES_SOME, uplink.clat_link, destinations.text);
    else if (carries_large)
        REPORT(run, CAUSE_CLAT_WORKS, uplink.clat_link, number_text(large.size).text);
    else if (trace_until(goal, &small))
        REPORT(run, CAUSE_CLAT_LOSES_LARGE_PACKETS, uplink.clat_link, number_text(large.size).text);
    else if (is_ours)
        explain_silent_engine(run, status, uplink.clat_link,
                              large.reply.sender.family ? &large : &small, nat64_answers);
    else
        explain_other_silence(run, uplink.clat_link);
    check_address_in_use(run, status, is_ours);
    check_silent_resolvers(run);
    check_containers(run, uplink.clat_address);
}

void check_missing_clat(struct diagnosis *run, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();
    enum clat_obstacle obstacle = clat_status_obstacle(status, "obstacle");
    bool lacks_address = obstacle == CLAT_UNANSWERED || obstacle == CLAT_ADDRESS_REFUSED ||
                         (obstacle && json_object_get(status, "sharing_problem"));

    if (*clat_status_text(status, "refusal"))
        REPORT(run, CAUSE_CLATD_REFUSES_PREFIX, clat_status_text(status, "refusal"),
               clat_status_text(status, "cure"));
    else if (lacks_address && nat64_answers)
        explain_dropped_address(run, status);
    else if (obstacle)
        REPORT(run, CAUSE_CLAT_OFF, clat_obstacle_text(obstacle));
}

void report_clat_off_for_native_ipv4(struct diagnosis *run)
{
    json_auto_t *status = clat_status_ask();

    if (status)
        REPORT(run, CAUSE_CLAT_YIELDS_TO_IPV4);
}

void check_clat_beneath_vpn(struct diagnosis *run, bool nat64_answers)
{
    json_auto_t *status = clat_status_ask();

    if (check_holding(run, status))
        return;
    if (json_object_get(status, "counters"))
        REPORT(run, CAUSE_CLAT_BENEATH_VPN, clat_status_text(status, "uplink"));
    else if (!run->vpn_answers)
        check_missing_clat(run, nat64_answers);
}
