#include "forward/dns64_client.h"

#include "os/clock.h"
#include "os/files.h"
#include "os/unwrapped.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>

static const millis PATIENCE = 950;
static const millis PATIENCE_FOR_THE_REST = 200; /* once the first query is answered */
static const millis RESEND_AFTER = 400;

struct conversation {
    struct exchange *exchanges;
    size_t count;
    int socket;
    millis deadline;
    uint8_t *buffer; /* UINT16_MAX bytes */
    bool out_of_memory;
};

bool exchange_prepare(struct exchange *exchange, const char *name, int family, uint16_t option_code,
                      const struct prefix *prefix)
{
    uint16_t id = 0;

    *exchange = (struct exchange){.verdict = DNS_UNRELATED};
    return getrandom(&id, sizeof id, GRND_NONBLOCK) == sizeof id &&
           dns_query_build(&exchange->query, id, name, family, option_code, prefix);
}

static bool any_is(const struct conversation *talk, enum dns_verdict verdict)
{
    for (size_t i = 0; i < talk->count; i++)
        if (talk->exchanges[i].verdict == verdict)
            return true;
    return false;
}

static bool wait_until(const struct conversation *talk, short event, millis until)
{
    struct pollfd waiting = {.fd = talk->socket, .events = event};

    for (millis left; (left = earliest(until, talk->deadline) - clock_now()) > 0;) {
        int ready = poll(&waiting, 1, (int)left);

        if (ready >= 0 || errno != EINTR)
            return ready > 0;
    }
    return false;
}

static bool send_open_queries(const struct conversation *talk, bool framed)
{
    for (size_t i = 0; i < talk->count; i++) {
        const struct dns_query *query = &talk->exchanges[i].query;
        size_t size = query->size + (framed ? 2 : 0);

        if (talk->exchanges[i].verdict != DNS_UNRELATED)
            continue;
        memcpy(framed ? write_be16(talk->buffer, query->size) : talk->buffer, query->bytes,
               query->size);
        if (send(talk->socket, talk->buffer, size, MSG_NOSIGNAL) != (ssize_t)size)
            return false;
    }
    return true;
}

static void take_reply(struct conversation *talk, size_t size)
{
    for (size_t i = 0; i < talk->count; i++) {
        struct exchange *exchange = &talk->exchanges[i];

        if (exchange->verdict != DNS_UNRELATED)
            continue;
        free(exchange->reply.addresses);
        exchange->reply.addresses =
            calloc(size / DNS_SMALLEST_ADDRESS_RECORD + 1, sizeof *exchange->reply.addresses);
        if (exchange->reply.addresses)
            exchange->verdict =
                dns_reply_parse(&exchange->query, talk->buffer, size, &exchange->reply);
        else
            talk->out_of_memory = true;
    }
    if (talk->exchanges[0].verdict == DNS_ANSWERED && !any_is(talk, DNS_TRUNCATED))
        talk->deadline = earliest(talk->deadline, clock_now() + PATIENCE_FOR_THE_REST);
}

static void talk_udp(struct conversation *talk)
{
    while (clock_now() < talk->deadline && send_open_queries(talk, false)) {
        millis resend_at = clock_now() + RESEND_AFTER;

        while (wait_until(talk, POLLIN, resend_at)) {
            ssize_t size =
                UNWRAPPED(recvfrom, talk->socket, talk->buffer, UINT16_MAX, 0, NULL, NULL);

            if (size < 0 && errno != EAGAIN && errno != EINTR)
                return;
            if (size > 0)
                take_reply(talk, (size_t)size);
            if (!any_is(talk, DNS_UNRELATED))
                return;
        }
    }
}

static bool read_fully(const struct conversation *talk, size_t size)
{
    for (size_t have = 0; have < size;) {
        if (!wait_until(talk, POLLIN, NEVER))
            return false;

        ssize_t got =
            UNWRAPPED(recvfrom, talk->socket, talk->buffer + have, size - have, 0, NULL, NULL);

        if (got == 0 || (got < 0 && errno != EAGAIN && errno != EINTR))
            return false;
        have += got < 0 ? 0 : (size_t)got;
    }
    return true;
}

static void talk_tcp(struct conversation *talk)
{
    if (!wait_until(talk, POLLOUT, NEVER) || !send_open_queries(talk, true))
        return;
    while (any_is(talk, DNS_UNRELATED) && read_fully(talk, 2)) {
        size_t size = read_be16(talk->buffer);

        if (!read_fully(talk, size))
            return;
        take_reply(talk, size);
    }
}

/* A new socket gets a random port, and once connected it hears no one else. */
static bool talk_over(int type, const struct dns64_server *server, struct conversation *talk)
{
    AUTO_CLOSE int descriptor = socket(AF_INET6, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    struct sockaddr_in6 peer = {
        .sin6_family = AF_INET6,
        .sin6_port = htons(server->port),
        .sin6_addr = server->address,
        .sin6_scope_id = IN6_IS_ADDR_LINKLOCAL(&server->address) ? server->offer.ifindex : 0,
    };

    talk->socket = descriptor;
    if (descriptor < 0)
        return false;
    if (UNWRAPPED(connect, descriptor, &peer, sizeof peer) == 0 || errno == EINPROGRESS)
        (type == SOCK_STREAM ? talk_tcp : talk_udp)(talk);
    return !talk->out_of_memory;
}

bool exchange_run(const struct dns64_server *server, struct exchange *exchanges, size_t count)
{
    struct conversation talk = {
        .exchanges = exchanges,
        .count = count,
        .deadline = clock_now() + PATIENCE,
        .buffer = malloc(UINT16_MAX),
    };
    bool ran = talk.buffer && (server->tcp || talk_over(SOCK_DGRAM, server, &talk));

    if (ran && (server->tcp || any_is(&talk, DNS_TRUNCATED))) {
        for (size_t i = 0; i < count; i++)
            if (exchanges[i].verdict == DNS_TRUNCATED)
                exchanges[i].verdict = DNS_UNRELATED;
        ran = talk_over(SOCK_STREAM, server, &talk);
    }
    free(talk.buffer);
    return ran;
}
