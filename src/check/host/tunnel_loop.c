#include "check/host/tunnel_loop.h"

#include "check/host/tunnel_ports.h"
#include "config/endpoint.h"
#include "net/command.h"
#include "net/ipv4_uplink.h"
#include "net/netlink.h"
#include "net/source_address.h"
#include "net/trace.h"
#include "os/clock.h"
#include "os/files.h"
#include "wire/ip_header.h"

#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

static const millis WATCHING_TIME = SECONDS(1);
static const millis BETWEEN_PROMPTS = 100;

/* Each line of the listing is a peer's key, a tab and its endpoint. */
static bool find_among_peers(const char *link, uint32_t mark, const struct prefix *translated_into,
                             struct address *server)
{
    char *listing = NULL;
    bool is_found = false;

    command_run(COMMAND("wg", "show", link, "endpoints"), NULL, &listing);
    for (char *rest = listing, *word; !is_found && (word = strsep(&rest, "\t\n"));) {
        struct endpoint peer;

        if (endpoint_parse(word, &peer) || peer.address.family != AF_INET)
            continue;

        struct ipv4_way route = ipv4_way_to(peer.address.v4, RTA_MARK, mark);
        bool is_direct = route.ifindex == if_nametoindex(link);

        is_found = is_direct || (translated_into && ip4_is_clat(route.source));
        *server =
            is_found && !is_direct
                ? (struct address){AF_INET6, .v6 = prefix_embed(translated_into, peer.address.v4)}
                : peer.address;
    }
    free(listing);
    return is_found;
}

static bool is_own_packet(int packets, const struct tunnel_ports *ports, struct address *server)
{
    uint8_t start[128];
    struct sockaddr_ll from = {0};
    struct ip_header header;
    ssize_t size = recvfrom(packets, start, sizeof start, 0, (struct sockaddr *)&from,
                            &(socklen_t){sizeof from});

    if (size < 0 || from.sll_pkttype != PACKET_OUTGOING ||
        !ip_header_read(start, (size_t)size, &header) || header.fragment_offset > 0 ||
        header.size + sizeof(uint16_t) > (size_t)size)
        return false;
    *server = header.destination;
    return tunnel_ports_have(ports, header.protocol, read_be16(start + header.size));
}

/* The kernel does not know where an unconnected socket sends, as OpenVPN's is. So the client is
 * given something to send, and the tunnel is watched for the result. */
static bool watch_for_own_packets(uint32_t tunnel, const struct tunnel_ports *ports,
                                  bool takes_ipv6, struct address *server)
{
    const struct sockaddr_ll link = {AF_PACKET, htons(ETH_P_ALL), (int)tunnel};
    AUTO_CLOSE int packets = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    AUTO_CLOSE int prompts = socket_keep_to_link(trace_open(AF_INET), tunnel);
    millis deadline = clock_now() + WATCHING_TIME;

    if (packets < 0 || bind(packets, (const struct sockaddr *)&link, sizeof link) < 0)
        return false;
    for (millis now, prompt_at = 0; (now = clock_now()) < deadline;) {
        if (now >= prompt_at) {
            trace_send(prompts, &(struct address){AF_INET, .v4 = ANY_GLOBAL_IPV4}, 1);
            prompt_at = now + BETWEEN_PROMPTS;
        }
        if (poll(&(struct pollfd){packets, POLLIN}, 1, (int)(prompt_at - now)) > 0 &&
            is_own_packet(packets, ports, server) && (server->family == AF_INET || takes_ipv6))
            return true;
    }
    return false;
}

bool tunnel_loop_find(const char *link, const struct prefix *translated_into,
                      struct address *server)
{
    char *mark_text = NULL;
    bool is_wireguard = command_run(COMMAND("wg", "show", link, "fwmark"), NULL, &mark_text);
    uint32_t mark = (uint32_t)strtoul(mark_text, NULL, 0); /* "off" gives 0 */

    free(mark_text);
    if (is_wireguard)
        return find_among_peers(link, mark, translated_into, server);

    const struct tunnel_ports ports = tunnel_ports_of(link);
    uint32_t tunnel = if_nametoindex(link);

    return tunnel && ports.count > 0 &&
           watch_for_own_packets(tunnel, &ports, translated_into, server);
}
