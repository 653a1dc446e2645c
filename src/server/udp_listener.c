#include "server/udp_listener.h"

#include "server/stored_reply.h"
#include "wire/dns.h"

#include <stdlib.h>
#include <string.h>

enum {
    BATCH = 32,
    RECEIVE_BUFFER = 4 * 1024 * 1024,
};

struct udp_listener {
    struct watcher socket;
    const struct reception *reception;
    bool is_reading; /* replies then wait for the end of the batch */
    unsigned reply_count;
    struct mmsghdr headers[BATCH];
    struct outgoing {
        struct dns_client client;
        struct iovec data;
        uint8_t bytes[DNS_UDP_SIZE];
    } replies[BATCH];
};

static void flush(struct udp_listener *listener)
{
    /* A datagram that cannot be sent ends the call, and is skipped. */
    for (unsigned done = 0; done < listener->reply_count;)
        done += (unsigned)latest(sendmmsg(listener->socket.descriptor, listener->headers + done,
                                          listener->reply_count - done, 0),
                                 1);
    listener->reply_count = 0;
}

/* Sends what the caller has put in the next reply's bytes. */
static void queue(struct udp_listener *listener, const struct dns_client *client, size_t size)
{
    struct outgoing *reply = &listener->replies[listener->reply_count];

    reply->client = *client;
    reply->data = (struct iovec){reply->bytes, size};
    listener->headers[listener->reply_count++].msg_hdr =
        (struct msghdr){.msg_name = &reply->client.peer,
                        .msg_namelen = socket_address_size(&client->peer),
                        .msg_iov = &reply->data,
                        .msg_iovlen = 1,
                        .msg_control = reply->client.control,
                        .msg_controllen = client->control_size};
    if (!listener->is_reading || listener->reply_count == BATCH)
        flush(listener);
}

static void send_reply(const struct dns_client *client, const struct query *query,
                       const uint8_t *bytes, size_t size, uint32_t age)
{
    struct udp_listener *listener = client->transport;

    queue(listener, client,
          stored_reply_fit(bytes, size, query, age, listener->replies[listener->reply_count].bytes,
                           query->udp_size));
}

/* The reply comes from the address that was asked, by whichever link the routes choose. */
static void keep_only_address(struct msghdr *header)
{
    struct cmsghdr *control = CMSG_FIRSTHDR(header);

    if (control && control->cmsg_level == IPPROTO_IP)
        ((struct in_pktinfo *)CMSG_DATA(control))->ipi_ifindex = 0;
    else if (control &&
             !IN6_IS_ADDR_LINKLOCAL(&((struct in6_pktinfo *)CMSG_DATA(control))->ipi6_addr))
        ((struct in6_pktinfo *)CMSG_DATA(control))->ipi6_ifindex = 0;
}

static void take_query(struct udp_listener *listener, struct dns_client *client,
                       const uint8_t *bytes, size_t size)
{
    const struct reception *reception = listener->reception;
    struct query query;
    int fault = query_parse(bytes, size, reception->config->policy.edns_prefix64, &query);

    client->kind = client_classify(reception->config, &client->peer);
    client->send = send_reply;
    client->transport = listener;
    if (!fault) {
        reception->on_query(reception->context, client, &query);
    } else if (fault != QUERY_IGNORE && client->kind != CLIENT_STRANGER) {
        queue(
            listener, client,
            error_reply_write(bytes, size, fault, listener->replies[listener->reply_count].bytes));
    }
}

static void read_queries(void *context, int descriptor)
{
    static uint8_t bytes[BATCH][LARGEST_QUERY + 1];
    struct udp_listener *listener = context;
    struct dns_client clients[BATCH];
    struct mmsghdr headers[BATCH];
    struct iovec data[BATCH];

    for (size_t i = 0; i < BATCH; i++) {
        data[i] = (struct iovec){bytes[i], sizeof bytes[i]};
        headers[i].msg_hdr = (struct msghdr){.msg_name = &clients[i].peer,
                                             .msg_namelen = sizeof clients[i].peer,
                                             .msg_iov = &data[i],
                                             .msg_iovlen = 1,
                                             .msg_control = clients[i].control,
                                             .msg_controllen = sizeof clients[i].control};
    }

    int count = recvmmsg(descriptor, headers, BATCH, 0, NULL);

    listener->reception->before_queries(listener->reception->context);
    listener->is_reading = true;
    for (int i = 0; i < count; i++) {
        keep_only_address(&headers[i].msg_hdr);
        clients[i].control_size = headers[i].msg_hdr.msg_controllen;
        take_query(listener, &clients[i], bytes[i], headers[i].msg_len);
    }
    listener->is_reading = false;
    flush(listener);
}

void udp_listener_start(struct loop *loop, int descriptor, const struct reception *reception)
{
    struct udp_listener *listener = must(calloc(1, sizeof *listener));

    listener->reception = reception;
    setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &(int){RECEIVE_BUFFER}, sizeof(int));
    if (setsockopt(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, &(int){1}, sizeof(int)) < 0)
        setsockopt(descriptor, IPPROTO_IP, IP_PKTINFO, &(int){1}, sizeof(int));
    watcher_start(&listener->socket, loop, descriptor, read_queries, listener);
}
