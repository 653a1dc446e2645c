#include "dns/loopback_forwarder.h"

#include "dns/getdns_dict.h"
#include "os/files.h"

#include <arpa/nameser.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>

struct waiting_query {
    struct waiting_query *next;
    struct question *question; /* NULL if it cannot be asked */
    union socket_address sender;
    size_t size;
    uint8_t bytes[NS_PACKETSZ];
};

static bool is_same(const union socket_address *a, const union socket_address *b)
{
    return memcmp(a, b, socket_address_size(a)) == 0;
}

/* Any user can send to a loopback port, and could use up our questions or get past a firewall. */
static bool is_from_this_process(const struct loopback_forwarder *forwarder,
                                 const union socket_address *sender)
{
    for (int descriptor = 0; descriptor < FD_SETSIZE; descriptor++) {
        union socket_address own = {0};
        union socket_address peer = {0};

        if (getsockname(descriptor, &own.any, &(socklen_t){sizeof own}) == 0 &&
            is_same(sender, &own) &&
            getpeername(descriptor, &peer.any, &(socklen_t){sizeof peer}) == 0 &&
            is_same(&forwarder->address, &peer))
            return true;
    }
    return false;
}

/* Sends the message with the query's id. */
static bool send_reply(const struct loopback_forwarder *forwarder, struct waiting_query *query,
                       uint8_t *message, size_t size)
{
    struct iovec parts[] = {{query->bytes, NS_INT16SZ}, {message + NS_INT16SZ, size - NS_INT16SZ}};
    const struct msghdr reply = {.msg_name = &query->sender,
                                 .msg_namelen = socket_address_size(&query->sender),
                                 .msg_iov = parts,
                                 .msg_iovlen = COUNT_OF(parts)};

    return sendmsg(forwarder->socket.descriptor, &reply, 0) >= 0;
}

static void answer(const struct loopback_forwarder *forwarder, struct waiting_query *query)
{
    struct question *question = query->question;

    if (question)
        question->is_consulted = true;
    if (question && reply_is_answer(&question->reply) &&
        send_reply(forwarder, query, question->wire.data, question->wire.size))
        return;
    query->bytes[2] |= 0x80; /* QR */
    query->bytes[3] = ns_r_servfail;
    send_reply(forwarder, query, query->bytes, query->size);
}

void loopback_forwarder_flush(struct loopback_forwarder *forwarder)
{
    for (struct waiting_query **link = &forwarder->waiting; *link;) {
        struct waiting_query *query = *link;

        if (query->question && query->question->is_open) {
            link = &query->next;
            continue;
        }
        answer(forwarder, query);
        *link = query->next;
        free(query);
    }
}

static struct question *ask(struct client *client, const struct waiting_query *query)
{
    struct question *question = NULL;
    getdns_dict *message = NULL;
    char name[NAME_SIZE];

    getdns_wire2msg_dict(query->bytes, query->size, &message);
    if (dict_name(message, "/question/qname", name))
        question =
            client_ask(client, name, (uint16_t)dict_number(message, "/question/qtype"), true);
    getdns_dict_destroy(message);
    return question;
}

static void receive(void *context, int descriptor)
{
    struct loopback_forwarder *forwarder = context;
    struct waiting_query query = {.next = forwarder->waiting};
    ssize_t size = recvfrom(descriptor, query.bytes, sizeof query.bytes, 0, &query.sender.any,
                            &(socklen_t){sizeof query.sender});

    if (size < NS_HFIXEDSZ || !is_from_this_process(forwarder, &query.sender))
        return;
    query.size = (size_t)size;
    query.question = ask(forwarder->client, &query);
    forwarder->waiting = memcpy(must(malloc(sizeof query)), &query, sizeof query);
    loopback_forwarder_flush(forwarder);
}

bool loopback_forwarder_open(struct loopback_forwarder *forwarder, struct loop *loop,
                             struct client *client)
{
    const struct address loopbacks[] = {{AF_INET, .v4 = {htonl(INADDR_LOOPBACK)}},
                                        {AF_INET6, .v6 = in6addr_loopback}};

    for (size_t i = 0; i < COUNT_OF(loopbacks); i++) {
        union socket_address own = socket_address_of(&loopbacks[i], 0);
        socklen_t size = socket_address_size(&own);
        int descriptor = socket(own.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

        if (descriptor >= 0 && bind(descriptor, &own.any, size) == 0 &&
            getsockname(descriptor, &own.any, &size) == 0) {
            *forwarder = (struct loopback_forwarder){.client = client, .address = own};
            watcher_start(&forwarder->socket, loop, descriptor, receive, forwarder);
            return true;
        }
        close_descriptor(&descriptor);
    }
    return false;
}
