/* DHCPv6 option 113 (RFC 8115), by an Information-Request.
 *
 * Replies go to port 546, which the host's own client may hold. A raw socket gets a copy of each
 * without binding the port, and that client ignores a transaction that is not its own. */
#include "discovery/method.h"
#include "state/system.h"

#include <errno.h>
#include <linux/filter.h>
#include <string.h>
#include <sys/random.h>

static const struct in6_addr all_servers = {.s6_addr = {0xff, 0x02, [13] = 1, [15] = 2}};

static const char *start(struct probe *probe)
{
    static struct sock_filter only_client_port[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 2),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, DHCPV6_CLIENT_PORT, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    const struct sock_fprog filter = {COUNT_OF(only_client_port), only_client_port};
    const int checksum_offset = 6;
    int raw = socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_UDP);

    if (raw < 0)
        return errno == EPERM ? "it needs CAP_NET_RAW" : strerror(errno);
    probe_watch(probe, raw);
    if (setsockopt(raw, IPPROTO_IPV6, IPV6_CHECKSUM, &checksum_offset, sizeof checksum_offset) <
            0 ||
        setsockopt(raw, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) < 0 ||
        getrandom(probe->transaction, sizeof probe->transaction, 0) < 0)
        return strerror(errno);
    return NULL;
}

static void ask(struct probe *probe)
{
    const struct network *network = probe->discovery->options.network;
    uint8_t request[DHCPV6_REQUEST_SIZE];
    size_t size =
        dhcpv6_build_request(request, probe->transaction, probe->discovery->config->dhcpv6_dns64);

    probe->awaited = 0;
    for (size_t i = 0; i < network->link_count; i++) {
        struct sockaddr_in6 to = {.sin6_family = AF_INET6,
                                  .sin6_addr = all_servers,
                                  .sin6_scope_id = network->links[i].ifindex};

        if (!(probe->heard_links & 1U << i))
            probe->awaited += sendto(event_get_fd(probe->sockets[0]), request, size, 0,
                                     (struct sockaddr *)&to, sizeof to) > 0;
    }
}

static void receive(struct probe *probe, int descriptor)
{
    struct discovery *discovery = probe->discovery;
    struct sockaddr_in6 from = {0};
    socklen_t from_size = sizeof from;
    uint8_t bytes[UINT16_MAX];
    struct notices notices;
    ssize_t size =
        recvfrom(descriptor, bytes, sizeof bytes, 0, (struct sockaddr *)&from, &from_size);
    const struct network *network = discovery->options.network;
    /* A server that answers from a global address leaves the link unsaid. */
    uint32_t ifindex = from.sin6_scope_id ? from.sin6_scope_id : network_exit_for(&from.sin6_addr);

    if (size <= 0 || !network_link(network, ifindex) ||
        !dhcpv6_parse_reply(bytes, (size_t)size, probe->transaction,
                            discovery->config->dhcpv6_dns64, &notices))
        return;
    if (probe_hear(probe, ifindex, &from.sin6_addr) && probe->awaited > 0)
        probe->awaited--;
    board_post(&discovery->board, discovery->options.network,
               &(struct sender){METHOD_DHCPV6, ifindex, from.sin6_addr}, &notices, clock_now());
}

const struct method_operations dhcpv6_method = {.id = METHOD_DHCPV6,
                                                .start = start,
                                                .ask = ask,
                                                .receive = receive,
                                                .finish = probe_export_board};
