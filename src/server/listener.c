#include "server/listener.h"

#include "dns/getdns_context.h"
#include "os/files.h"
#include "os/thread_state.h"

#include <arpa/nameser.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

enum {
    DATAGRAMS_PER_TURN = 32,
    RECEIVE_BUFFER = 4 * 1024 * 1024,
};

struct watched_socket {
    struct listener *listener;
    getdns_eventloop_event *inner;
    struct event *event;
    bool is_connection;
};

/* The kernel picks an address of its own as the source for reaching that address. */
bool address_is_this_host(const struct address *address)
{
    struct in6_addr wanted = address->family == AF_INET ? ip4_to_mapped(address->v4) : address->v6;
    struct sockaddr_in6 peer = {AF_INET6, htons(9), .sin6_addr = wanted,
                                .sin6_scope_id = address->scope_id};
    socklen_t size = sizeof peer;

    if (IN6_IS_ADDR_LOOPBACK(&wanted) ||
        (IN6_IS_ADDR_V4MAPPED(&wanted) && wanted.s6_addr[12] == IN_LOOPBACKNET))
        return true;

    AUTO_CLOSE int probe = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    return probe >= 0 && connect(probe, (struct sockaddr *)&peer, size) == 0 &&
           getsockname(probe, (struct sockaddr *)&peer, &size) == 0 &&
           ip6_equal(&peer.sin6_addr, &wanted);
}

static enum client_kind classify(const struct config *config, const union socket_address *peer)
{
    struct address address = address_of_socket(&peer->any);
    struct in6_addr as_ipv6 = address.family == AF_INET ? ip4_to_mapped(address.v4) : address.v6;

    if (address_is_this_host(&address))
        return CLIENT_THIS_HOST;
    for (size_t i = 0; i < config->allowed_count; i++)
        if (ip6_in_range(&as_ipv6, &config->allowed[i]) &&
            IN6_IS_ADDR_V4MAPPED(&as_ipv6) == IN6_IS_ADDR_V4MAPPED(&config->allowed[i].base))
            return CLIENT_ALLOWED;
    return CLIENT_STRANGER;
}

static enum client_kind classify_connection(const struct config *config, int descriptor)
{
    union socket_address peer = {0};
    socklen_t size = sizeof peer;

    return getpeername(descriptor, &peer.any, &size) == 0 ? classify(config, &peer)
                                                          : CLIENT_STRANGER;
}

/* Turns the query's header into a whole reply. */
static void make_error(uint8_t *header, int rcode)
{
    header[2] = (header[2] & 0x79) | 0x80;
    header[3] = (uint8_t)rcode;
    memset(header + 4, 0, NS_HFIXEDSZ - 4);
}

static void on_datagrams(evutil_socket_t descriptor, short ready, void *argument)
{
    const struct watched_socket *watched = argument;
    struct listener *listener = watched->listener;
    uint8_t bytes[LARGEST_QUERY + 1];

    (void)ready;
    for (int i = 0; i < DATAGRAMS_PER_TURN; i++) {
        union socket_address peer = {0};
        socklen_t peer_size = sizeof peer;
        ssize_t size = recvfrom(descriptor, bytes, sizeof bytes, MSG_PEEK, &peer.any, &peer_size);

        if (size < 0)
            return;

        int fault = query_parse(bytes, (size_t)size, listener->config->policy.edns_prefix64,
                                &listener->query);

        listener->client = classify(listener->config, &peer);
        listener->is_over_udp = true;
        if (!fault) {
            watched->inner->read_cb(watched->inner->userarg);
            continue;
        }
        recv(descriptor, NULL, 0, 0);
        if (fault == QUERY_IGNORE || listener->client == CLIENT_STRANGER)
            continue;
        make_error(bytes, fault);
        sendto(descriptor, bytes, NS_HFIXEDSZ, 0, &peer.any, peer_size);
    }
}

static void on_new_connection(evutil_socket_t descriptor, short ready, void *argument)
{
    const struct watched_socket *watched = argument;

    (void)ready;
    if (watched->listener->connections < MAX_CONNECTIONS)
        watched->inner->read_cb(watched->inner->userarg);
    else
        close_descriptor(&(int){accept(descriptor, NULL, NULL)});
}

/* getdns closes a connection when it reads the end of the stream. */
static void hang_up(int descriptor, getdns_eventloop_event *inner)
{
    shutdown(descriptor, SHUT_RDWR);
    while (recv(descriptor, NULL, UINT16_MAX, MSG_TRUNC | MSG_DONTWAIT) > 0)
        continue;
    inner->read_cb(inner->userarg);
}

/* Returns how many bytes the kernel was waiting for before. */
static int wake_at(int descriptor, int bytes)
{
    int before = 1;
    socklen_t size = sizeof before;

    getsockopt(descriptor, SOL_SOCKET, SO_RCVLOWAT, &before, &size);
    if (before != bytes)
        setsockopt(descriptor, SOL_SOCKET, SO_RCVLOWAT, &bytes, sizeof bytes);
    return before;
}

/* A client may close its half and still wait for replies, which getdns would then discard. Its
 * timeout handler closes the connection only when none is pending. */
static void close_when_answered(const struct watched_socket *watched)
{
    struct timeval soon = timeval_of(20);

    event_del(watched->event);
    event_assign(watched->event, watched->listener->loop->base, -1, 0,
                 event_get_callback(watched->event), (void *)watched);
    event_add(watched->event, &soon);
}

static void read_stream(const struct watched_socket *watched, int descriptor)
{
    struct listener *listener = watched->listener;
    getdns_eventloop_event *inner = watched->inner;
    uint8_t bytes[2 + LARGEST_QUERY];
    ssize_t size = recv(descriptor, bytes, sizeof bytes, MSG_PEEK | MSG_DONTWAIT);
    int whole = size < 2 ? 2 : 2 + read_be16(bytes);

    if (size < 0 && errno == EAGAIN)
        return;
    if (size == 0) {
        close_when_answered(watched);
        return;
    }
    if (size < whole) {
        /* Woken again with no more than that, we are at the end of the stream. */
        if (size < 0 || whole > (int)sizeof bytes || wake_at(descriptor, whole) == whole)
            hang_up(descriptor, inner);
        return;
    }

    int fault = query_parse(bytes + 2, (size_t)whole - 2, listener->config->policy.edns_prefix64,
                            &listener->query);

    if (fault > 0) {
        make_error(write_be16(bytes, NS_HFIXEDSZ), fault);
        send(descriptor, bytes, 2 + NS_HFIXEDSZ, MSG_DONTWAIT | MSG_NOSIGNAL);
    }
    if (fault) {
        hang_up(descriptor, inner);
        return;
    }
    wake_at(descriptor, 1);
    listener->client = classify_connection(listener->config, descriptor);
    listener->is_over_udp = false;
    inner->read_cb(inner->userarg); /* the length */
    inner->read_cb(inner->userarg); /* the query */
}

static void on_connection(evutil_socket_t descriptor, short ready, void *argument)
{
    const struct watched_socket *watched = argument;
    getdns_eventloop_event *inner = watched->inner;

    if (ready & EV_WRITE)
        inner->write_cb(inner->userarg);
    else if (ready & EV_READ)
        read_stream(watched, descriptor);
    else
        inner->timeout_cb(inner->userarg);
}

static event_callback_fn prepare_listener(int descriptor)
{
    const int room = RECEIVE_BUFFER;
    int type = 0;
    socklen_t size = sizeof type;

    fcntl(descriptor, F_SETFL, O_NONBLOCK);
    getsockopt(descriptor, SOL_SOCKET, SO_TYPE, &type, &size);
    if (type == SOCK_STREAM)
        listen(descriptor, MAX_CONNECTIONS);
    else
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
    return type == SOCK_STREAM ? on_new_connection : on_datagrams;
}

static getdns_return_t schedule(getdns_eventloop *for_getdns, int descriptor, uint64_t timeout,
                                getdns_eventloop_event *inner)
{
    struct listener *listener = (struct listener *)for_getdns;
    struct watched_socket *watched = inner->ev = must(malloc(sizeof *watched));
    struct timeval idle = timeval_of(listener->is_open ? (millis)timeout : 0);

    *watched = (struct watched_socket){listener, inner, NULL, listener->is_open};
    listener->connections += watched->is_connection;
    listener->listeners += !watched->is_connection;
    /* Strangers are told REFUSED while there is room to spare. */
    if (listener->connections > MAX_CONNECTIONS / 2 &&
        classify_connection(listener->config, descriptor) == CLIENT_STRANGER)
        shutdown(descriptor, SHUT_RDWR);
    /* A client that does not read its replies gets no more queries read. */
    watched->event = must(event_new(
        listener->loop->base, descriptor, EV_PERSIST | (inner->write_cb ? EV_WRITE : EV_READ),
        listener->is_open ? on_connection : prepare_listener(descriptor), watched));
    event_add(watched->event, listener->is_open ? &idle : NULL);
    return GETDNS_RETURN_GOOD;
}

static getdns_return_t clear(getdns_eventloop *for_getdns, getdns_eventloop_event *inner)
{
    struct watched_socket *watched = inner->ev;

    if (watched) {
        ((struct listener *)for_getdns)->connections -= watched->is_connection;
        event_free(watched->event);
        free(watched);
    }
    inner->ev = NULL;
    return GETDNS_RETURN_GOOD;
}

getdns_context *listener_open(struct listener *listener, struct loop *loop,
                              const struct config *config, getdns_request_handler_t handler,
                              void *context)
{
    static getdns_eventloop_vmt operations;

    operations = *loop->for_getdns.vmt;
    operations.schedule = schedule;
    operations.clear = clear;
    *listener = (struct listener){.for_getdns = {&operations}, .loop = loop, .config = config};

    getdns_context *getdns = context_open(&listener->for_getdns);
    getdns_list *addresses = endpoint_list(config->listeners, config->listener_count);

    /* getdns reports success when only its first socket could be bound. */
    listener->is_open = !getdns_context_set_listen_addresses(getdns, addresses, context, handler) &&
                        listener->listeners == 2 * config->listener_count;

    KEEP_ERRNO;

    getdns_list_destroy(addresses);
    if (!listener->is_open)
        getdns_context_destroy(getdns);
    return listener->is_open ? getdns : NULL;
}
