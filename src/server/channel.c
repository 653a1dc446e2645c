#include "server/channel.h"

#include "net/tls.h"
#include "os/files.h"
#include "server/framing.h"

#include <arpa/nameser.h>
#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <netinet/tcp.h>
#include <openssl/rand.h>
#include <stdlib.h>

enum {
    /* A forger must guess the port too, so it changes often. A socket for each query would halve
     * our speed under load, and without load each has its own anyway. */
    QUERIES_PER_PORT = 16,
};

static const millis IDLE_TIME = SECONDS(5);

struct channel {
    struct channel **slot; /* NULL once it is retired */
    struct watcher datagrams;
    struct bufferevent *stream;
    struct timer idle; /* of a stream */
    unsigned sent;
    millis heard_at; /* 0 until something has come */
    bool has_answered;
    const char *certificate_fault;
    bool is_dispatching;
    LIST_HEAD(, sent_query) waiting;
};

static uint8_t received[UINT16_MAX];

static void retire(struct channel *channel)
{
    if (channel->slot)
        *channel->slot = NULL;
    channel->slot = NULL;
}

static void close_if_unused(struct channel *channel)
{
    if (channel->is_dispatching || !LIST_EMPTY(&channel->waiting) ||
        (channel->stream && channel->slot))
        return;
    retire(channel);
    watcher_stop(&channel->datagrams);
    if (channel->stream) {
        bufferevent_free(channel->stream);
        timer_close(&channel->idle);
    }
    free(channel);
}

void channel_retire(struct channel **slot)
{
    struct channel *channel = *slot;

    if (!channel)
        return;
    retire(channel);
    close_if_unused(channel);
}

void channel_forget(struct sent_query *query)
{
    struct channel *channel = query->channel;

    if (!channel)
        return;
    LIST_REMOVE(query, in_channel);
    query->channel = NULL;
    close_if_unused(channel);
}

static struct sent_query *find(const struct channel *channel, uint16_t id)
{
    struct sent_query *query = LIST_FIRST(&channel->waiting);

    while (query && query->id != id)
        query = LIST_NEXT(query, in_channel);
    return query;
}

millis channel_heard_at(const struct channel *channel)
{
    return channel->heard_at;
}

static void dispatch(struct channel *channel, size_t size)
{
    struct sent_query *query = size < NS_HFIXEDSZ ? NULL : find(channel, read_be16(received));

    channel->heard_at = clock_now();
    if (query) {
        uint16_t id = query->id;

        query->on_reply(query, received, size);
        channel->has_answered |= !find(channel, id); /* unless it was turned down */
    }
}

static void end_dispatch(struct channel *channel, bool is_broken)
{
    if (is_broken)
        retire(channel);
    for (struct sent_query *query; is_broken && (query = LIST_FIRST(&channel->waiting));) {
        LIST_REMOVE(query, in_channel);
        query->channel = NULL;
        query->on_break(query, (struct channel_break){channel->stream && channel->has_answered,
                                                      channel->certificate_fault});
    }
    channel->is_dispatching = false;
    close_if_unused(channel);
}

static void read_datagrams(void *context, int descriptor)
{
    struct channel *channel = context;
    ssize_t size = 0;

    channel->is_dispatching = true;
    for (int i = 0; i < QUERIES_PER_PORT && !LIST_EMPTY(&channel->waiting) &&
                    (size = recv(descriptor, received, sizeof received, 0)) >= 0;
         i++)
        dispatch(channel, (size_t)size);
    end_dispatch(channel, size < 0 && errno != EAGAIN);
}

static void read_stream(struct bufferevent *stream, void *context)
{
    struct channel *channel = context;

    timer_set(&channel->idle, clock_now() + IDLE_TIME);
    channel->is_dispatching = true;
    for (size_t size; frame_read(stream, received, &size);)
        dispatch(channel, size);
    end_dispatch(channel, false);
}

static void on_stream_event(struct bufferevent *stream, short what, void *context)
{
    struct channel *channel = context;

    channel->is_dispatching = true;
    channel->certificate_fault = tls_certificate_fault(bufferevent_openssl_get_ssl(stream));
    /* A write may fail before the replies that came with the end have been read. */
    for (size_t size; frame_read(stream, received, &size);)
        dispatch(channel, size);
    end_dispatch(channel, !(what & BEV_EVENT_CONNECTED));
}

static void on_idle(void *context)
{
    struct channel *channel = context;

    on_stream_event(channel->stream, BEV_EVENT_TIMEOUT, channel);
}

static struct channel *open_channel(struct loop *loop, const struct endpoint *endpoint,
                                    bool over_stream)
{
    union socket_address peer = endpoint_socket_address(endpoint);
    int descriptor =
        socket(peer.any.sa_family,
               (over_stream ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (connect(descriptor, &peer.any, socket_address_size(&peer)) < 0 && errno != EINPROGRESS) {
        close_descriptor(&descriptor);
        return NULL;
    }

    struct channel *channel = must(calloc(1, sizeof *channel));

    if (!over_stream) {
        watcher_start(&channel->datagrams, loop, descriptor, read_datagrams, channel);
        return channel;
    }

    const int options = BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS;

    timer_open(&channel->idle, loop, on_idle, channel);
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    channel->stream = must(endpoint->tls_name[0]
                               ? bufferevent_openssl_socket_new(loop->base, descriptor,
                                                                tls_session(endpoint->tls_name),
                                                                BUFFEREVENT_SSL_CONNECTING, options)
                               : bufferevent_socket_new(loop->base, descriptor, options));
    bufferevent_setcb(channel->stream, read_stream, NULL, on_stream_event, channel);
    bufferevent_enable(channel->stream, EV_READ);
    return channel;
}

static uint16_t random_id(void)
{
    static uint16_t stock[256];
    static size_t left;

    if (left == 0) {
        must(RAND_bytes((uint8_t *)stock, sizeof stock) == 1 ? stock : NULL);
        left = COUNT_OF(stock);
    }
    return stock[--left];
}

bool channel_send(struct channel **slot, struct loop *loop, const struct endpoint *endpoint,
                  bool over_stream, struct sent_query *query, uint8_t *bytes, size_t size)
{
    struct channel *channel = *slot ? *slot : open_channel(loop, endpoint, over_stream);

    if (!channel)
        return false;
    *slot = channel;
    channel->slot = slot;
    do
        query->id = random_id();
    while (find(channel, query->id));
    write_be16(bytes, query->id);
    if (over_stream) {
        if (LIST_EMPTY(&channel->waiting))
            timer_set(&channel->idle, clock_now() + IDLE_TIME);
        frame_write(channel->stream, bytes, size);
    } else if (send(channel->datagrams.descriptor, bytes, size, 0) < 0) {
        channel_retire(slot);
        return false;
    }
    query->channel = channel;
    LIST_INSERT_HEAD(&channel->waiting, query, in_channel);
    if (!over_stream && ++channel->sent == QUERIES_PER_PORT)
        retire(channel);
    return true;
}
