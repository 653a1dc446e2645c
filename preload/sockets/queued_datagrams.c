#include "preload/sockets/queued_datagrams.h"

#include "os/files.h"
#include "preload/real_calls.h"
#include "preload/sockets/socket_options.h"

#include <string.h>
#include <sys/mman.h>

enum {
    STAND_INS = 256,
    STAND_IN_NETWORK = 0x7f644000,
};

static struct {
    atomic_uint address;
    atomic_ushort port;
} senders[STAND_INS];
static atomic_uint sender_count;

static struct in_addr stand_in_for(const struct sockaddr_in *sender)
{
    unsigned index = 0;

    while (index < STAND_INS && (senders[index].address != sender->sin_addr.s_addr ||
                                 senders[index].port != sender->sin_port))
        index++;
    if (index == STAND_INS) {
        index = atomic_fetch_add(&sender_count, 1) % STAND_INS;
        senders[index].address = sender->sin_addr.s_addr;
        senders[index].port = sender->sin_port;
    }
    return (struct in_addr){htonl(STAND_IN_NETWORK + index)};
}

void queued_datagrams_restore_sender(struct sockaddr_in *source)
{
    uint32_t index = ntohl(source->sin_addr.s_addr) - STAND_IN_NETWORK;

    if (index < STAND_INS && senders[index].address) {
        source->sin_addr.s_addr = senders[index].address;
        source->sin_port = senders[index].port;
    }
}

static void pass_on(const void *data, size_t size, const struct sockaddr_in *sender, in_port_t port)
{
    AUTO_CLOSE int relay = REAL(socket)(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct sockaddr_in from = {.sin_family = AF_INET, .sin_addr = stand_in_for(sender)};
    struct sockaddr_in to = {
        .sin_family = AF_INET, .sin_port = port, .sin_addr = {htonl(INADDR_LOOPBACK)}};

    if (relay >= 0 && REAL(bind)(relay, (struct sockaddr *)&from, sizeof from) == 0)
        REAL(sendto)(relay, data, size, MSG_DONTWAIT, (struct sockaddr *)&to, sizeof to);
}

struct queued {
    struct sockaddr_in sender;
    size_t size; /* of the data that follows */
};

void queued_datagrams_take(struct queued_datagrams *waiting, int old_socket)
{
    const size_t largest = sizeof(struct queued) + UINT16_MAX;
    char first = 0;

    if (REAL(recv)(old_socket, &first, 1, MSG_PEEK | MSG_DONTWAIT) < 0)
        return;

    /* The kernel counts more per datagram against the buffer than we add. */
    size_t size = (size_t)option_get(old_socket, SOL_SOCKET, SO_RCVBUF) + 2 * largest;
    void *queue = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (queue == MAP_FAILED)
        return;
    waiting->queue = queue;
    waiting->size = size;
    while (size - waiting->used >= largest) {
        uint8_t *place = waiting->queue + waiting->used;
        struct queued item = {0};
        socklen_t sender_size = sizeof item.sender;
        ssize_t got = REAL(recvfrom)(old_socket, place + sizeof item, UINT16_MAX, MSG_DONTWAIT,
                                     (struct sockaddr *)&item.sender, &sender_size);

        if (got < 0 || item.sender.sin_family != AF_INET)
            return;
        item.size = (size_t)got;
        memcpy(place, &item, sizeof item);
        waiting->used += sizeof item + item.size;
    }
}

void queued_datagrams_deliver(struct queued_datagrams *waiting)
{
    struct queued item;

    for (size_t at = 0; at < waiting->used; at += sizeof item + item.size) {
        memcpy(&item, waiting->queue + at, sizeof item);
        pass_on(waiting->queue + at + sizeof item, item.size, &item.sender, waiting->port);
    }
    if (waiting->queue)
        munmap(waiting->queue, waiting->size);
}
