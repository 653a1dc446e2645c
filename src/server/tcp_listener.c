#include "server/tcp_listener.h"

#include "os/files.h"
#include "server/framing.h"
#include "server/stored_reply.h"

#include <netinet/tcp.h>
#include <stdlib.h>

/* With one more reply and one query, these limits keep a connection's memory within 256 KiB. */
enum {
    MAX_UNANSWERED = 100,
    MAX_UNSENT = UINT16_MAX,
};

/* Counted from the last whole query or reply, so that a trickle of bytes does not hold a place. */
static const millis IDLE_TIME = SECONDS(5);

struct tcp_listener {
    struct watcher socket;
    struct loop *loop;
    const struct reception *reception;
};

/* A query whose reply found no room. It is asked again, mostly of the cache, when there is some. */
struct postponed {
    struct postponed *next;
    struct query query;
};

struct connection {
    const struct reception *reception;
    struct dns_client client;
    struct bufferevent *stream; /* NULL once it is closed */
    struct timer timer;
    size_t unanswered; /* the postponed ones too */
    struct postponed *postponed;
    bool is_at_end; /* no more queries will come */
};

static size_t connection_count;

static void free_if_unused(struct connection *connection)
{
    if (connection->stream || connection->unanswered > 0)
        return;
    timer_close(&connection->timer);
    free(connection);
}

static void hang_up(void *context)
{
    struct connection *connection = context;

    for (struct postponed *item; (item = connection->postponed); connection->unanswered--) {
        connection->postponed = item->next;
        free(item);
    }
    bufferevent_free(connection->stream);
    connection->stream = NULL;
    connection_count--;
    timer_set(&connection->timer, NEVER);
    free_if_unused(connection);
}

static size_t unsent(struct bufferevent *stream)
{
    return evbuffer_get_length(bufferevent_get_output(stream));
}

static void send_reply(const struct dns_client *client, const struct query *query,
                       const uint8_t *bytes, size_t size, uint32_t age)
{
    static uint8_t reply[UINT16_MAX];
    struct connection *connection = client->transport;

    if (connection->stream && unsent(connection->stream) >= MAX_UNSENT) {
        struct postponed *item = must(malloc(sizeof *item));

        *item = (struct postponed){connection->postponed, *query};
        connection->postponed = item;
        return;
    }
    connection->unanswered--;
    if (connection->stream) {
        frame_write(connection->stream, reply,
                    stored_reply_fit(bytes, size, query, age, reply, sizeof reply));
        timer_set(&connection->timer, clock_now() + IDLE_TIME);
    }
    free_if_unused(connection);
}

/* Called when bytes have come, and when all replies have gone. A client that does not read its
 * replies gets no more queries read. */
static void take_queries(struct bufferevent *stream, void *context)
{
    static uint8_t bytes[UINT16_MAX];
    struct connection *connection = context;
    const struct reception *reception = connection->reception;

    reception->before_queries(reception->context);
    for (struct postponed *item; unsent(stream) < MAX_UNSENT && (item = connection->postponed);) {
        connection->postponed = item->next;
        reception->on_query(reception->context, &connection->client, &item->query);
        free(item);
    }
    for (size_t size; connection->unanswered < MAX_UNANSWERED && unsent(stream) < MAX_UNSENT &&
                      frame_read(stream, bytes, &size);) {
        struct query query;
        int fault = query_parse(bytes, size, reception->config->policy.edns_prefix64, &query);

        if (fault == QUERY_IGNORE)
            continue;
        timer_set(&connection->timer, clock_now() + IDLE_TIME);
        if (fault) {
            uint8_t reply[ERROR_REPLY_SIZE];

            frame_write(stream, reply, error_reply_write(bytes, size, fault, reply));
        } else {
            connection->unanswered++;
            reception->on_query(reception->context, &connection->client, &query);
        }
    }
    if (connection->is_at_end && connection->unanswered == 0 && unsent(stream) == 0)
        hang_up(connection);
    else if (connection->unanswered >= MAX_UNANSWERED || unsent(stream) >= MAX_UNSENT)
        bufferevent_disable(stream, EV_READ);
    else if (!connection->is_at_end)
        bufferevent_enable(stream, EV_READ);
}

/* A client may close its half and still wait for replies. */
static void on_event(struct bufferevent *stream, short what, void *context)
{
    struct connection *connection = context;

    connection->is_at_end = true;
    if (what & BEV_EVENT_EOF && what & BEV_EVENT_READING)
        take_queries(stream, connection);
    else
        hang_up(connection);
}

static void accept_client(void *context, int listening)
{
    const struct tcp_listener *listener = context;
    struct dns_client client = {.send = send_reply};
    socklen_t size = sizeof client.peer;
    int descriptor = accept4(listening, &client.peer.any, &size, SOCK_CLOEXEC | SOCK_NONBLOCK);

    if (descriptor < 0)
        return;
    listener->reception->before_queries(listener->reception->context);
    client.kind = client_classify(listener->reception->config, &client.peer);
    /* Strangers are told REFUSED while there is room to spare. */
    if (connection_count >=
        (client.kind == CLIENT_STRANGER ? MAX_CONNECTIONS / 2 : MAX_CONNECTIONS)) {
        close_descriptor(&descriptor);
        return;
    }

    struct connection *connection = client.transport = must(malloc(sizeof *connection));

    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(descriptor, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){MAX_UNSENT}, sizeof(int));
    *connection = (struct connection){
        listener->reception, client,
        must(bufferevent_socket_new(listener->loop->base, descriptor, BEV_OPT_CLOSE_ON_FREE))};
    connection_count++;
    bufferevent_setcb(connection->stream, take_queries, take_queries, on_event, connection);
    bufferevent_enable(connection->stream, EV_READ);
    timer_open(&connection->timer, listener->loop, hang_up, connection);
    timer_set(&connection->timer, clock_now() + IDLE_TIME);
}

void tcp_listener_start(struct loop *loop, int descriptor, const struct reception *reception)
{
    struct tcp_listener *listener = must(malloc(sizeof *listener));

    *listener = (struct tcp_listener){.loop = loop, .reception = reception};
    watcher_start(&listener->socket, loop, descriptor, accept_client, listener);
}
