#include "preload/rescue.h"

#include "preload/next.h"
#include "state/system.h"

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

void rescue_restore_sender(struct sockaddr_in *source)
{
    uint32_t index = ntohl(source->sin_addr.s_addr) - STAND_IN_NETWORK;

    if (index < STAND_INS && senders[index].address) {
        source->sin_addr.s_addr = senders[index].address;
        source->sin_port = senders[index].port;
    }
}

static void pass_on(const void *data, size_t size, const struct sockaddr_in *sender, in_port_t port)
{
    AUTO_CLOSE int relay = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct sockaddr_in from = {.sin_family = AF_INET, .sin_addr = stand_in_for(sender)};
    struct sockaddr_in to = {
        .sin_family = AF_INET, .sin_port = port, .sin_addr = {htonl(INADDR_LOOPBACK)}};

    if (relay >= 0 && NEXT(bind)(relay, (struct sockaddr *)&from, sizeof from) == 0)
        NEXT(sendto)(relay, data, size, MSG_DONTWAIT, (struct sockaddr *)&to, sizeof to);
}

void rescue_datagrams(int old_socket, in_port_t port)
{
    /* Connected to itself, the old socket keeps its queue but takes nothing new, ours included. */
    struct sockaddr_in itself = {
        .sin_family = AF_INET, .sin_port = port, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    char first = 0;

    if (NEXT(recv)(old_socket, &first, 1, MSG_PEEK | MSG_DONTWAIT) < 0 ||
        NEXT(connect)(old_socket, (struct sockaddr *)&itself, sizeof itself) < 0)
        return;

    void *data = mmap(NULL, UINT16_MAX, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (data == MAP_FAILED)
        return;
    for (;;) {
        struct sockaddr_in sender = {0};
        socklen_t sender_size = sizeof sender;
        ssize_t size = NEXT(recvfrom)(old_socket, data, UINT16_MAX, MSG_DONTWAIT,
                                      (struct sockaddr *)&sender, &sender_size);

        if (size < 0 || sender.sin_family != AF_INET)
            break;
        pass_on(data, (size_t)size, &sender, port);
    }
    munmap(data, UINT16_MAX);
}
