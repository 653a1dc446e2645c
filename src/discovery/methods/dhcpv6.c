/* DHCPv6 option 113 (RFC 8115), by an Information-Request.
 *
 * Replies go to port 546, which the host's own client may hold. A raw socket gets a copy of each
 * without binding the port, and that client ignores a transaction that is not its own. */
#include "wire/dhcpv6.h"
#include "discovery/link_exchange.h"

#include <errno.h>
#include <linux/filter.h>
#include <string.h>
#include <sys/random.h>

static const struct in6_addr all_servers = {.s6_addr = {0xff, 0x02, [13] = 1, [15] = 2}};

/* RFC 8415, section 15, doubles the pause from 1 s. One repeat comes before that, while the result
 * still waits for us. We give up early, since most links have no server. */
static const millis pauses[] = {330, SECONDS(1), SECONDS(2), SECONDS(4), SECONDS(2), 0};

static const char *open_socket(struct link_exchange *exchange)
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
    link_exchange_watch(exchange, raw);
    if (setsockopt(raw, IPPROTO_IPV6, IPV6_CHECKSUM, &checksum_offset, sizeof checksum_offset) <
            0 ||
        setsockopt(raw, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) < 0 ||
        getrandom(exchange->transaction, DHCPV6_ID_SIZE, 0) < 0)
        return strerror(errno);
    return NULL;
}

static bool send_request(struct link_exchange *exchange, size_t link)
{
    const struct discovery *discovery = exchange->discovery;
    const struct sockaddr_in6 to = {.sin6_family = AF_INET6,
                                    .sin6_addr = all_servers,
                                    .sin6_scope_id =
                                        discovery->options.network->links[link].ifindex};
    uint8_t request[DHCPV6_REQUEST_SIZE];
    size_t size =
        dhcpv6_build_request(request, exchange->transaction, discovery->config->dhcpv6_dns64,
                             discovery->now - exchange->started);

    return sendto(exchange->sockets[0].descriptor, request, size, 0, (const struct sockaddr *)&to,
                  sizeof to) > 0;
}

static void receive(void *context, int descriptor)
{
    struct link_exchange *exchange = context;
    struct discovery *discovery = exchange->discovery;
    struct sockaddr_in6 from = {0};
    socklen_t from_size = sizeof from;
    uint8_t bytes[UINT16_MAX];
    struct announcements announcements;
    ssize_t size =
        recvfrom(descriptor, bytes, sizeof bytes, 0, (struct sockaddr *)&from, &from_size);

    if (size <= 0 || !dhcpv6_parse_reply(bytes, (size_t)size, exchange->transaction,
                                         discovery->config->dhcpv6_dns64, &announcements))
        return;

    struct sender sender = {METHOD_DHCPV6, network_link_of(&from), from.sin6_addr};

    link_exchange_hear(exchange, &sender, &announcements);
    link_exchange_stop_asking(exchange, discovery_link_bit(discovery, sender.ifindex));
}

const struct link_protocol dhcpv6_protocol = {METHOD_DHCPV6, pauses,       false,
                                              open_socket,   send_request, receive};
